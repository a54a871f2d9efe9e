{% from "edits/screening.sql" import room, largest_term %}

{# One row per continuous cell and atom that bounds it: the `point` where it does, and the `size` of the terms that
   gave the point. A gap reads as 0, so its own term drops out. #}
{% macro points(records, groups, group_bounds, bounds, variables) %}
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
join {{ group_bounds }} as group_bounds on group_bounds.group_id = members.group_id
join {{ bounds }} as bounds on bounds.bound_id = group_bounds.bound_id
{% endmacro %}

{# One row per continuous cell whose lower and upper bounds meet. #}
{% macro pinned(points, has_choices, tolerance, noise) %}
{% set short = "(round(point * scale) / scale + 0)" %}
{# A point that is a short decimal but for binary rounding becomes that decimal, so that 0.3 - 0.1 - 0.2 is 0. #}
with tidied as (
    select
        row_id, copy_id, variable, bound_id, is_upper, size,
        case when abs({{ short }} - point) <= 4e-15 * size then {{ short }} else point end as point
    from (
        select *, power(cast(10 as double), least(greatest(12 - floor(ln(greatest(size, 1e-10)) / ln(10)), 0), 22)) as scale
        from {{ points }}
    ) as scaled
),

{% if has_choices %}
{# Of a bound's atoms only one need hold, so the loosest counts. #}
loosest as (
    select row_id, copy_id, variable, is_upper, case when is_upper then max(point) else min(point) end as point, max(size) as size
    from tidied
    group by row_id, copy_id, variable, bound_id, is_upper
),

{% endif %}
ranges as (
    select
        row_id,
        copy_id,
        variable,
        max(case when not is_upper then point end) as low,
        min(case when is_upper then point end) as high,
        min(case when is_upper then point + {{ tolerance | literal }} * size end) as reach,
        min(case when is_upper then point - {{ noise | literal }} * size end)
            <= max(case when not is_upper then point + {{ noise | literal }} * size end) as is_pinned
    from {{ "loosest" if has_choices else "tidied" }}
    group by row_id, copy_id, variable
)

select row_id, copy_id, variable, case when low <= reach then low else high end as value from ranges where is_pinned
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
