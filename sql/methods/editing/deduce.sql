{# Each record with its deduced values. One outside `min` and `max` is dropped, since it would be wrong if clamped. #}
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
{% macro passed_over(gaps, records, where, reasons, deduced, field) %}
select
    gaps.row_id,
    gaps.copy_id,
    coalesce(
{% for _ in reasons %}
        reasons_{{ loop.index }}.reason,
{% endfor %}
{% if deduced %}
        case when deduced.{{ field.proposed }} is not null then 'the value that the edits give breaks its bounds or an enforced edit' end,
{% endif %}
        'the edits allow more than one value'
    ) as reason
from {{ gaps }} as gaps
{% for groups, found in reasons %}
left join (
    select members.row_id, members.copy_id, found.reason
    from {{ groups }} as members
    join {{ found }} as found on found.group_id = members.group_id
) as reasons_{{ loop.index }} on {{ sql.same_record("reasons_%d" % loop.index, "gaps") }}
{% endfor %}
{% if deduced %}
left join {{ deduced }} as deduced on {{ sql.same_record("deduced", "gaps") }}
{% endif %}
{% if where %}
union all
select row_id, copy_id, '`where` leaves it out' from {{ records }} where {{ field.id }} is null and not coalesce({{ where.sql }}, false)
{% endif %}
{% endmacro %}
