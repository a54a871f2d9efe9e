{# The statements that publish on Spark, for a run and for a script. They are run as written. #}
{% macro spelled(parts) %}{{ parts | map("identifier", "spark") | join(".") }}{% endmacro %}
{% macro staged(name) %}{{ spelled(name.schema + (name.table ~ "__sqlimpute_next",)) }}{% endmacro %}

{% macro stage(name, query, comment) %}create table {{ staged(name) }} comment {{ comment | literal("spark") }} as {{ query }}{% endmacro %}
{% macro drop(name) %}drop table if exists {{ name.sql("spark") }}{% endmacro %}
{% macro rename(name) %}alter table {{ staged(name) }} rename to {{ spelled(name.schema[-1:] + (name.table,)) }}{% endmacro %}
