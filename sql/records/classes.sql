{% macro keyed(classes, rows) %}
(select *{% for expr in classes.by %}, {{ expr.usable }} as by_{{ loop.index }}{% endfor %} from {{ rows }})
{% endmacro %}

{# One row per class. #}
{% macro numbered(classes, totals, having) %}
{% set period = classes.period %}
{% set parts = [(period.name, "period_value", period.kind)] if period else [] %}
{% for expr in classes.by %}{{ parts.append((expr.name, "by_%d" % loop.index, expr.kind)) or "" }}{% endfor %}
select row_number() over () as class_id, {{ sql.label(parts) }} as label, *
from (
    select
        {{ sql.each(classes.columns) }}copy_id
{% if period %}
        , period_index, min({{ period.id }}) as period_value
{% endif %}
{% for name, total in totals.items() %}
        , {{ total }} as {{ name }}
{% endfor %}
    from {{ keyed(classes, classes.rows) | trim }} as members
    group by {{ sql.each(classes.columns) }}copy_id{{ ", period_index" if period }}
) as classes
{% if having %}
where {{ having }}
{% endif %}
{% endmacro %}

{# Each row, with its class_id. #}
{% macro members(classes, rows, where, keep, values) %}
select members.*, classes.class_id{% for name, value in values.items() %}, {{ value }} as {{ name }}{% endfor %}

from {{ keyed(classes, rows) | trim }} as members
{{ "left " if keep }}join {{ classes.table }} as classes
    on {{ sql.same("classes", "members", classes.columns) }}
{% if classes.has_copies or not classes.by %}
    and classes.copy_id = members.copy_id
{% endif %}
{% if classes.period %}
    and classes.period_index = members.period_index
{% endif %}
where {{ where }}
{% endmacro %}
