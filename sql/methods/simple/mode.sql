{% from "methods/simple/class_statistic.sql" import smallest %}

{# One row per class and target. #}
{% macro peaks(tallies) %}select class_id, target, max(weight) as most from {{ tallies }} group by class_id, target{% endmacro %}

{# One row per class and target: its heaviest value. The margin keeps a tie tied, whatever order the weights were summed in. #}
{% macro modes(tallies, peaks, field) %}
select tallies.class_id, tallies.target, {{ smallest(field) }}(value) as fitted
from {{ tallies }} as tallies
join {{ peaks }} as peaks on peaks.class_id = tallies.class_id and peaks.target = tallies.target
where weight >= most * (1 - 1e-11)
group by tallies.class_id, tallies.target
{% endmacro %}
