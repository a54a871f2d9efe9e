{# One row per class and target. #}
{% macro halves(tallies) %}select class_id, target, sum(weight) / 2 as half from {{ tallies }} group by class_id, target{% endmacro %}

{# One row per class and target. The margin keeps an even split even, whatever order the weights were summed in. #}
{% macro medians(summed, halves) %}
select
    summed.class_id,
    summed.target,
    (min(case when weight_so_far >= half * (1 - 1e-11) then value end)
        + min(case when weight_so_far > half * (1 + 1e-11) then value end)) / 2 as fitted
from {{ summed }} as summed
join {{ halves }} as halves on halves.class_id = summed.class_id and halves.target = summed.target
group by summed.class_id, summed.target
{% endmacro %}
