{# The table's rows, or an error with the first failed check's message. PostgreSQL can raise one only by a bad cast. #}
{% macro checked(relation, failures, dialect) %}
{% set stop = {"duckdb": "error(message)", "postgres": "message", "spark": "raise_error(message)"}[dialect] %}
select *
from {{ relation }}
where (select count(cast({{ stop }} as integer)) from {{ failures }}) = 0
{% endmacro %}

{# dbt renders a hook again when it runs it, and only then knows the names in it. #}
{% macro hook(when, statement) %}
{{ "{% set hook %}{% raw %}" }}
{{ statement }}
{{ "{% endraw %}{% endset %}{{ config(" ~ when ~ "_hook=hook) }}" }}
{% endmacro %}

{% macro model(version, table, warnings, query, work) %}
-- Written by sqlimpute {{ version }}: the {{ table }} table. Compile it again when the spec or the column types change.
{% for warning in warnings %}
-- Warning: {{ warning }}
{% endfor %}
{{ "{{ config(materialized='table') }}" }}

{% if work %}
{{ hook("pre", "set spark.sql.variable.substitute = false") }}
{% endif %}
{% for name, stage in work.items() %}
{{ hook("pre", "drop table if exists " ~ name) -}}
{{ hook("pre", "create table " ~ name ~ " using parquet as\n" ~ stage) -}}
{{ hook("post", "drop table " ~ name) }}
{% endfor %}
{{ query }}
{% endmacro %}
