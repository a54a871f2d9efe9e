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
