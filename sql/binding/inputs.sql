{% import "records/read.sql" as read %}

{# Each row of a file or a frame, numbered in its own order. This runs on the embedded engine only. #}
{% macro numbered(query, name) %}
select row_number() over () as {{ name | identifier }}, * from ({{ query }}) as unnumbered
{% endmacro %}

{# The same rows, in the types that another engine is told to expect. #}
{% macro typed(query, columns) %}
select
{% for column in columns %}
    cast({{ column.name | identifier }} as {{ column.type }}) as {{ column.name | identifier }}{{ "," if not loop.last }}
{% endfor %}
from ({{ query }}) as given
{% endmacro %}

{# The same rows, in which some text is compared by its bytes, and NaN in some decimals is NULL. #}
{% macro plain(relation, columns, collated, with_nan, dialect) %}
select
{% for column in columns %}
{% set name = column.name | identifier %}
{% if column.name in collated %}
    {{ dialect.expression("uncollated", value=name) }} as
{%- elif column.name in with_nan %}
    nullif({{ name }}, 'NaN') as
{%- endif %} {{ name }}{{ "," if not loop.last }}
{% endfor %}
from {{ relation }}
{% endmacro %}

{# One row if a text column has an answer that does not match the pattern. This runs on the embedded engine only. #}
{% macro unlike(query, field, pattern) %}
{% set text = "trim(cast(source.%s as varchar))" % field.name | identifier %}
select 1 from ({{ query }}) as source
where {{ read.has_answer(field) | trim }} and {{ text }} <> '' and not regexp_full_match({{ text }}, {{ pattern | literal }})
limit 1
{% endmacro %}

{# Each row of a table that stands in for a file, and declares no missing codes. #}
{% macro without_codes(table, columns) %}
select *{% for column in columns %}, cast(null as varchar) as {{ column.name }}{% endfor %} from {{ table }}
{% endmacro %}
