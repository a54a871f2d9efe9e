{% from "edits/screening.sql" import room, largest_term %}

{# One row per continuous cell whose lower and upper bounds meet. A gap reads as 0, so its own term drops out. #}
{% macro pinned(records, groups, links, bounds, variables, has_choices, tolerance, noise) %}
select
    row_id,
    copy_id,
    variable,
    case when low <= reach then low else high end as value
from (
    select
        row_id,
        copy_id,
        variable,
        max(case when not is_upper then point end) as low,
        min(case when is_upper then point end) as high,
        min(case when is_upper then point + {{ tolerance | literal }} * size end) as reach,
        min(case when is_upper then point - {{ noise | literal }} * size end)
            <= max(case when not is_upper then point + {{ noise | literal }} * size end) as is_pinned
    from (
{% if has_choices %}
        select row_id, copy_id, variable, is_upper, case when is_upper then max(point) else min(point) end as point, max(size) as size
        from ({{ points(records, groups, links, bounds, variables) }}) as points
        group by row_id, copy_id, variable, bound_id, is_upper
{% else %}
        {{ points(records, groups, links, bounds, variables) }}
{% endif %}
    ) as limits
    group by row_id, copy_id, variable
) as ranges
where is_pinned
{% endmacro %}

{# One row per cell and atom that bounds it. A point that is a short decimal but for binary rounding becomes that
   decimal, so that 0.3 - 0.1 - 0.2 is 0. #}
{% macro points(records, groups, links, bounds, variables) %}
{% set short = "(round(point * scale) / scale + 0)" %}
select
    row_id, copy_id, variable, bound_id, is_upper, size,
    case when abs({{ short }} - point) <= 4e-15 * size then {{ short }} else point end as point
from (
    select *, power(cast(10 as double), least(greatest(12 - floor(ln(greatest(size, 1e-10)) / ln(10)), 0), 22)) as scale
    from (
        select
            members.row_id,
            members.copy_id,
            bounds.variable,
            bounds.bound_id,
            bounds.own_factor > 0 as is_upper,
            {{ room(variables) }} / bounds.own_factor as point,
            {{ largest_term(variables) }} / abs(bounds.own_factor) as size
        from {{ groups }} as members
        join {{ records }} as records on {{ sql.same_record("records", "members") }}
        join {{ links }} as links on links.group_id = members.group_id
        join {{ bounds }} as bounds on bounds.bound_id = links.bound_id
    ) as solved
) as scaled
{% endmacro %}

{# One row per record that can pass: the value that each of its gaps is pinned to, if any. #}
{% macro deduced(groups, values, pinned, discrete, continuous) %}
select
    members.row_id,
    members.copy_id
{% for variable in discrete %}
    , found.{{ variable.field.proposed }}
{% endfor %}
{% for variable in continuous %}
    , numbers.{{ variable.field.proposed }}
{% endfor %}
from {{ groups }} as members
join {{ values }} as found on found.group_id = members.group_id
{% if continuous %}
left join (
    select
        row_id,
        copy_id
{% for variable in continuous %}
        , max(case when variable = {{ variable.number }} then value end) as {{ variable.field.proposed }}
{% endfor %}
    from {{ pinned }}
    group by row_id, copy_id
) as numbers on {{ sql.same_record("numbers", "members") }}
{% endif %}
{% endmacro %}

{# The same rows with the records' columns. A value outside `min` and `max` is dropped: clamped, it would be wrong. #}
{% macro proposed(records, deduced, allowed) %}
select
    records.*
{% for field, condition in allowed.items() %}
    , case when {{ condition }} then {{ field.proposed }} end as {{ field.proposed }}
{% endfor %}
from {{ records }} as records
join {{ deduced }} as deduced on {{ sql.same_record("deduced", "records") }}
{% endmacro %}

{# One row per gap in `field`: why it would be left missing. #}
{% macro passed_over(records, where, reasons, deduced, field) %}
select
    records.row_id,
    records.copy_id,
    coalesce(
{% if where %}
        case when not coalesce({{ where.on("records") }}, false) then '`where` leaves it out' end,
{% endif %}
{% for _ in reasons %}
        reasons_{{ loop.index }}.reason,
{% endfor %}
{% if deduced %}
        case when deduced.{{ field.proposed }} is not null then 'the value that the edits give breaks its bounds or an enforced edit' end,
{% endif %}
        'the edits allow more than one value'
    ) as reason
from {{ records }} as records
{% for groups, found in reasons %}
left join (
    select members.row_id, members.copy_id, found.reason
    from {{ groups }} as members
    join {{ found }} as found on found.group_id = members.group_id
) as reasons_{{ loop.index }} on {{ sql.same_record("reasons_%d" % loop.index, "records") }}
{% endfor %}
{% if deduced %}
left join {{ deduced }} as deduced on {{ sql.same_record("deduced", "records") }}
{% endif %}
where records.{{ field.id }} is null
{% endmacro %}
