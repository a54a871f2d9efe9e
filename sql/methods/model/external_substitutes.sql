{% import "records/read.sql" as cell %}

{# One row per value that cannot take the type of the source's column. #}
{% macro unreadable(rows, field) %}
select cast(source.{{ field.name | identifier }} as varchar) as offender
from {{ rows }} as source
where {{ cell.has_answer(field) | trim }} and ({{ cell.converted(field) | trim }}) is null
{% endmacro %}

{# One row per value that the transform cannot take. #}
{% macro outside(rows, field, value) %}
select {{ sql.text(field.id, field.kind) }} as offender from {{ rows }} where {{ field.usable }} is not null and {{ value }} is null
{% endmacro %}

{# One row per substitute, with its columns as steps see the source's. #}
{% macro read(rows, fields, ws) %}
select
{% for field in fields %}
    {{ cell.cleaned(field, ws.dialect.sorts_by_locale) | trim }} as {{ field.id }}{{ "," if not loop.last }}
{% endfor %}
from {{ rows }} as source
{% endmacro %}

{# One row per donor, and per copy of a complete substitute. Substitutes are numbered below every record. #}
{% macro joined(donors, numbered, fields, training, needs) %}
{% set columns = fields | map(attribute="id") | list %}
select {{ sql.each(columns) }}class_id, row_id, weight from {{ donors }}
union all
select {{ sql.each(columns, "members") }}classes.class_id, least(lowest_id, 0) - place as row_id, cast(1 as double) as weight
from (
    select *{% for expr in training.by %}, {{ expr.usable }} as by_{{ loop.index }}{% endfor %}

    from {{ numbered }}
    where true{% for need in needs + training.fields %} and {{ need.usable }} is not null{% endfor %}

) as members
join {{ training.classes.table }} as classes on {{ sql.same("classes", "members", training.classes.columns) }}
cross join (select min(row_id) as lowest_id from {{ training.records.staged.base }}) as numbering
{% endmacro %}

{# One row per class that has enough donors. #}
{% macro served(donors, least) %}select class_id from {{ donors }} group by class_id having count(*) >= {{ least }}{% endmacro %}
