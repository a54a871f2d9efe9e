{# One row per class and value that its donors have. #}
{% macro distinct_values(pool) %}
select class_id, cast({{ pool.field.id }} as double) as value, sum(weight) as weight
from {{ pool.donors }}
group by class_id, {{ pool.field.id }}
{% endmacro %}

{# One row per class. The margin keeps an even split even, whatever order the weights were summed in. #}
{% macro medians(values, summed) %}
select
    summed.class_id,
    (min(case when weight_so_far >= half * (1 - 1e-11) then value end)
        + min(case when weight_so_far > half * (1 + 1e-11) then value end)) / 2 as fitted
from {{ summed }} as summed
join (select class_id, sum(weight) / 2 as half from {{ values }} group by class_id) as halves
    on halves.class_id = summed.class_id
group by summed.class_id
{% endmacro %}
