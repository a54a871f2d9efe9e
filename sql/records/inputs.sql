{# Each row of a file or a frame, numbered in its own order. This runs on the embedded DuckDB only. #}
{% macro numbered(query, name) %}
select row_number() over () as {{ name | identifier }}, * from ({{ query }}) as unnumbered
{% endmacro %}
