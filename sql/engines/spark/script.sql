{# The statements of a Spark script. There are no transactions, so the run table is dropped first and written last. #}
{% import "execution/scripts/common.sql" as common %}

{% macro start(names, comment, version, prefix, warnings) %}
{{ common.preface(version, prefix, warnings) }}-- Stop at the first error. The outputs are complete only while the run table exists.
set spark.sql.variable.substitute = false;
{% endmacro %}

{% macro create(table, query, about) %}
{{ common.comment(about) }}drop table if exists {{ table }};
create table {{ table }} as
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

{# Spark SQL cannot read a table's comment, so an output is known by its columns. Nor can it ask whether a table
   exists, so one that is absent is made first, with no rows. #}
{% macro stop_if_foreign(outputs, comment) %}
{% for table, rows in outputs.items() %}
create table if not exists {{ table }} comment {{ comment | literal("spark") }} as select * from {{ rows }} limit 0;
{% endfor %}
{% set foreign %}
{% for table, rows in outputs.items() %}
select {{ (table ~ " exists with other columns, so sqlimpute may not have published it. Drop it, or use another prefix.") | literal("spark") }} as message
from (select 1) left join (select * from {{ table }} limit 0) as found left join (select * from {{ rows }} limit 0) as built
where typeof(struct(found.*)) <> typeof(struct(built.*))
{{ "union all" if not loop.last }}
{% endfor %}
{% endset %}
{{ stop_if_any(foreign | trim) }}
{% endmacro %}

{% macro finish(outputs, work, views, comment) %}
{% set run = outputs | last %}
{{ common.drop_views(views) }}
{{ stop_if_foreign(dict(outputs.items() | rejectattr(0, "eq", run)), comment) -}}
{{ stop_if_foreign({run: outputs[run]}, comment) -}}
drop table {{ run }};
{% for table, rows in outputs.items() %}
drop table if exists {{ table }};
create table {{ table }} comment {{ comment | literal("spark") }} as select * from {{ rows }};
{% endfor %}

{% for table in work %}
drop table {{ table }};
{% endfor %}
{% endmacro %}

{# The statements of a dbt model's hooks. #}
{% macro hook_settings() %}set spark.sql.variable.substitute = false{% endmacro %}
{% macro hook_table(table, query) %}create table {{ table }} as
{{ query }}{% endmacro %}
