{# One row per record and copy that takes a value of one of the targets. #}
{% macro cells(rows, notes, state) %}
select
    row_id,
    copy_id,
    weight
{% for field, own in notes.items() %}
    , case when {{ field.id }}_role = 2 then {{ field.id }} end as {{ field.id }}
    , case when {{ field.id }}_role = 2 and {{ field.id }} is not null then {{ state }} end as {{ field.state }}
{% for column in own.values() %}
    , {{ column }}
{% endfor %}
{% endfor %}
from {{ rows }}
where false{% for field in notes %} or ({{ field.id }}_role = 2 and {{ field.id }} is not null){% endfor %}
{% endmacro %}

{# One row per written cell of one target. #}
{% macro one_target(cells, field, notes) %}
select
    row_id, copy_id, weight as sample_weight, {{ field.id }}, {{ field.state }},
{% if "donor_id" in notes %}
    {{ notes.donor_id }} as donor_id,
{% endif %}
    {{ notes.get("level", 0) }} as level
from {{ cells }}
where {{ field.state }} is not null
{% endmacro %}

{# One row per cell that was empty, with the reason that holds if it still is. #}
{% macro passed_over(rows, field, where, unseen, unserved, copies, otherwise) %}
{% set copy_id = "copies.copy_id" if copies else "gaps.copy_id" %}
select
    gaps.row_id,
    {{ copy_id }} as copy_id,
    case
{% if where %}
        when not is_wanted then {{ ("`where` (%s) is not true" % where) | literal }}
{% endif %}
        when lacking is not null then lacking || ' is missing, and is not among the targets'
{% for one in unseen %}
        when {{ one.is_unseen }} then {{ ("the model was fitted on no record with its category of " ~ one.expr.name) | literal }}
{% endfor %}
        else coalesce(unserved.reason, {{ otherwise | literal }})
    end as reason
from {{ rows }} as gaps
{% if copies %}
cross join {{ copies }} as copies
{% endif %}
left join {{ unserved }} as unserved on unserved.class_id = gaps.class_id and unserved.copy_id = {{ copy_id }}
where {{ field.id }} is null
{% endmacro %}

{# One row per copy: the mean of each value over its target's draws. #}
{% macro means(rows, series) %}
select copy_id{% for field, value in series %}, avg(case when {{ field.id }}_role = 2 then {{ value }} end){% endfor %}

from {{ rows }}
group by copy_id
{% endmacro %}
