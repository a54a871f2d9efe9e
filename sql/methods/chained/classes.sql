{% macro gaps(field) %}count(case when {{ field.id }} is null then 1 end){% endmacro %}

{# One row per finest class: what each level calls it, its values, and how many cells of each target are empty. #}
{% macro listed(classes, levels, targets) %}
{% set period = classes.job.period %}
select
    class_id,
    copy_id
{% for places in levels %}
{% set parts = [(period.name, "period_value", period.kind)] if period else [] %}
{% for place in places %}{{ parts.append((classes.by[place].name, classes.columns[place], classes.by[place].kind)) or "" }}{% endfor %}
    , {{ sql.label(parts) }} as label_{{ loop.index }}
{% endfor %}
{% for column in classes.columns %}
    , case when {{ column }} is not null then 1 end as has_{{ loop.index }}
{% endfor %}
{% for target in targets %}
    , {{ target.id }}
{% endfor %}
from {{ classes.table }}
{% endmacro %}
