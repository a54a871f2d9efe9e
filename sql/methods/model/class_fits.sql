{# One row per class: what names its draws. #}
{% macro names(classes) %}select class_id, label, copy_id from {{ classes }}{% endmacro %}

{# The records whose categories a model must know. #}
{% macro involved(pool) %}select * from {{ pool.everyone }} where is_donor or is_recipient{% endmacro %}

{# One row per class and term, for the models table. #}
{% macro models(listed, classes, job, field) %}
select {{ sql.class_name(job) }} as class, {{ field.name | literal }} as variable, listed.term, listed.value
from {{ listed }} as listed
join {{ classes }} as classes on classes.class_id = listed.class_id
{% endmacro %}
