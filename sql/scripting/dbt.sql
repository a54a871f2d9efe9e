{# The table's rows, or an error with the first failed check's message. PostgreSQL can raise one only by a bad cast. #}
{% macro checked(relation, failures, dialect) %}
select *
from {{ relation }}
where (select count(cast({{ "error(message)" if dialect == "duckdb" else "message" }} as integer)) from {{ failures }}) = 0
{% endmacro %}

{% macro model(version, table, warnings, query) %}
-- Written by sqlimpute {{ version }}: the {{ table }} table. Compile it again when the spec or the column types change.
{% for warning in warnings %}
-- Warning: {{ warning }}
{% endfor %}
{{ "{{ config(materialized='table') }}" }}

{{ query }}
{% endmacro %}
