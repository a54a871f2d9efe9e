{# Expressions that PostgreSQL spells in its own way. They are translated with the query that holds them. #}
{% macro in_utc(value) %}({{ value }} at time zone 'UTC'){% endmacro %}

{# A query can raise an error only by a bad cast. #}
{% macro stop(message) %}cast({{ message }} as integer){% endmacro %}

{# The item at a place, from 1. A NULL place gives NULL. #}
{% macro item(items, place) %}{{ items }}[{{ place }}]{% endmacro %}

{# The default collation tells apart all texts that differ. #}
{% macro uncollated(value) %}cast({{ value }} as varchar) collate "default"{% endmacro %}
