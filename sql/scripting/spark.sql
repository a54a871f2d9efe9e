{# The statements of a Spark script. There are no transactions, so the run table is dropped first and written last. #}
{% import "scripting/common.sql" as common %}

{% macro start(names, comment, version, prefix, warnings) %}
{{ common.preface(version, prefix, warnings) }}-- Stop at the first error. The outputs are complete only while the run table exists.
set spark.sql.variable.substitute = false;
{% endmacro %}

{% macro create(table, query, about) %}
{{ common.comment(about) }}drop table if exists {{ table }};
create table {{ table }} using parquet as
{{ query }};
{% endmacro %}

{# A `select` would do nothing until its rows were fetched. #}
{% macro stop_if_any(failures) %}
drop view if exists sqlimpute_checks;
cache table sqlimpute_checks as select cast(raise_error(message) as string) as stopped from (
{{ failures }}
) as failures;
drop view sqlimpute_checks;
{% endmacro %}

{% macro finish(outputs, work, views, comment) %}
{{ common.drop_views(views) }}
drop table if exists {{ outputs | last }};
{% for table, rows in outputs.items() %}
drop table if exists {{ table }};
create table {{ table }} using parquet comment {{ comment | literal("spark") }} as select * from {{ rows }};
{% endfor %}

{% for table in work %}
drop table {{ table }};
{% endfor %}
{% endmacro %}
