{# One row per class: the ratio of its donors' weighted sums. #}
{% macro ratios(pool, auxiliary) %}
select
    class_id,
    {{ sql.ratio("sum(weight * cast(%s as double))" % pool.field.id, "sum(weight * %s)" % auxiliary, "sum(weight * abs(%s))" % auxiliary) }} as fitted
from {{ pool.donors }}
group by class_id
{% endmacro %}

