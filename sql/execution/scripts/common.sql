{% macro heading(text) %}
-- ======== {{ text }} ========
{% endmacro %}

{% macro preface(version, prefix, warnings) %}
-- Written by sqlimpute {{ version }}. It builds the tables {{ prefix }}_*, and replaces the rows of its last run.
-- It holds no value computed from the data. Compile it again when the spec or the column types change.
{% for warning in warnings %}
-- Warning: {{ warning }}
{% endfor %}
{% endmacro %}

{% macro comment(text) %}{{ "-- %s\n" % text if text }}{% endmacro %}

{% macro view(name, query, about) %}
{{ comment(about) }}create or replace temporary view {{ name }} as
{{ query }};
{% endmacro %}

{% macro drop_views(views) %}
{% for view in views %}
drop view {{ view }};
{% endfor %}
{% endmacro %}

{# One row if a table with no schema to its name would be made in this one. #}
{% macro in_schema(schema, table) %}
select {{ (schema ~ "." ~ table) | literal }} as offender where lower(current_schema()) = lower({{ schema | literal }})
{% endmacro %}
