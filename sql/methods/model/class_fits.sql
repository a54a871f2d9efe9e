{# One row per class: what names its draws, and how many gaps it has. #}
{% macro described(classes) %}select class_id, label, copy_id, recipients from {{ classes }}{% endmacro %}

{# One row per class, target and term, for the models table. #}
{% macro models(listed, classes, job) %}
select {{ sql.class_name(job) }} as class, listed.variable, listed.term, listed.value
from {{ listed }} as listed
join {{ classes }} as classes on classes.class_id = listed.class_id
{% endmacro %}

{# The rows of the classes that `others` has. #}
{% macro in_classes_of(rows, others) %}select * from {{ rows }} where class_id in (select class_id from {{ others }}){% endmacro %}
