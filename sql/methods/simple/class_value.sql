{# One row per class and value that its donors have. #}
{% macro tallies(pool) %}
select class_id, {{ pool.field.id }} as value, sum(weight) as weight
from {{ pool.donors }}
group by class_id, {{ pool.field.id }}
{% endmacro %}

{# One row per recipient whose class has a value. #}
{% macro proposed(pool, fitted, multiplier) %}
select recipients.*, fitted{{ " * " ~ multiplier if multiplier }} as {{ pool.field.proposed }}
from {{ pool.recipients }} as recipients
join {{ fitted }} as fits on fits.class_id = recipients.class_id
{% endmacro %}

{# One row per class, for the models table. #}
{% macro models(fitted, classes, job, field, term) %}
select
    {{ sql.class_name(job) }} as class,
    {{ field.name | literal }} as variable,
    {{ term | literal }} as term,
    fitted as value
from {{ fitted }} as fits
join {{ classes }} as classes on classes.class_id = fits.class_id
where fitted is not null
{% endmacro %}
