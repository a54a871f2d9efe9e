{# Statements of the Spark adapter. They are run as written. #}
{% macro stage(table, query, comment) %}
create table {{ table }} comment {{ comment | literal("spark") }} as {{ query }}
{% endmacro %}
{% macro drop(table) %}drop table if exists {{ table }}{% endmacro %}
{% macro rename(table, to) %}alter table {{ table }} rename to {{ to }}{% endmacro %}
{% macro tables(schema) %}show tables in {{ schema }}{% endmacro %}
{% macro details(table) %}describe table extended {{ table }}{% endmacro %}
