{# One row per class and target. #}
{% macro halves(tallies) %}select class_id, target, sum(weight) / 2 as half from {{ tallies }} group by class_id, target{% endmacro %}

{# One row per class and target. The margin keeps an even split even, whatever order the weights were summed in. #}
{% macro medians(summed, halves, kind) %}
select
    class_id,
    target,
{% if kind == "date" %}
    lower + cast(date_diff('day', lower, upper) // 2 as integer) as fitted
{% elif kind == "timestamp" %}
    lower + (upper - lower) * cast(0.5 as double) as fitted
{% else %}
    (lower + upper) / 2 as fitted
{% endif %}
from (
    select
        summed.class_id,
        summed.target,
        min(case when weight_so_far >= half * (1 - 1e-11) then value end) as lower,
        min(case when weight_so_far > half * (1 + 1e-11) then value end) as upper
    from {{ summed }} as summed
    join {{ halves }} as halves on halves.class_id = summed.class_id and halves.target = summed.target
    group by summed.class_id, summed.target
) as middles
{% endmacro %}
