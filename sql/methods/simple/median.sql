{# One row per class. #}
{% macro halves(tallies) %}select class_id, sum(weight) / 2 as half from {{ tallies }} group by class_id{% endmacro %}

{# One row per class. The margin keeps an even split even, whatever order the weights were summed in. #}
{% macro medians(summed, halves) %}
select
    summed.class_id,
    (min(case when weight_so_far >= half * (1 - 1e-11) then cast(value as double) end)
        + min(case when weight_so_far > half * (1 + 1e-11) then cast(value as double) end)) / 2 as fitted
from {{ summed }} as summed
join {{ halves }} as halves on halves.class_id = summed.class_id
group by summed.class_id
{% endmacro %}
