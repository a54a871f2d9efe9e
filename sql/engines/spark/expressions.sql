{# Expressions that Spark spells in its own way. They are translated with the query that holds them. #}
{% macro in_utc(value) %}
(cast('1970-01-01' as timestamp) + make_dt_interval(0, 0, 0, unix_seconds({{ value }})))
{% endmacro %}
{% macro stop(message) %}cast(raise_error({{ message }}) as integer){% endmacro %}
{% macro partition_number() %}spark_partition_id(){% endmacro %}

{# The item at a place, from 1. A NULL place gives NULL. #}
{% macro item(items, place) %}try_element_at({{ items }}, {{ place }}){% endmacro %}
{% macro uncollated(value) %}{{ value }} collate utf8_binary{% endmacro %}
