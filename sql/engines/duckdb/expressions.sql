{# Expressions that DuckDB spells in its own way. They are translated with the query that holds them. #}
{% macro in_utc(value) %}({{ value }} at time zone 'UTC'){% endmacro %}
{% macro stop(message) %}cast(error({{ message }}) as integer){% endmacro %}

{# The item at a place, from 1. A NULL place gives NULL. #}
{% macro item(items, place) %}{{ items }}[{{ place }}]{% endmacro %}
{% macro uncollated(value) %}decode(encode(cast({{ value }} as varchar))){% endmacro %}
