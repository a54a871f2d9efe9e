{# One row per class. #}
{% macro peaks(tallies) %}select class_id, max(weight) as most from {{ tallies }} group by class_id{% endmacro %}

{# One row per class: its heaviest value. The margin keeps a tie tied, whatever order the weights were summed in. #}
{% macro modes(tallies, peaks, field) %}
select tallies.class_id, {{ "bool_and" if field.kind == "boolean" else "min" }}(value) as fitted
from {{ tallies }} as tallies
join {{ peaks }} as peaks on peaks.class_id = tallies.class_id
where weight >= most * (1 - 1e-11)
group by tallies.class_id
{% endmacro %}
