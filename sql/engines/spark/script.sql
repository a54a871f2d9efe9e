{# The statements of a Spark script. There are no transactions, so the run table is dropped first and written last. #}
{% import "execution/scripts/common.sql" as common %}
{% import "engines/spark/publish.sql" as publish %}

{% macro start(publication, version, prefix, warnings, body) %}
{{ common.preface(version, prefix, warnings) }}-- Stop at the first error. The outputs are complete only while the run table exists.
{% for setting in hook_settings(body).strip().splitlines() %}
{{ setting }};
{% endfor %}
{% endmacro %}

{% macro create(table, query, about) %}
{{ common.comment(about) }}drop table if exists {{ table }};
create table {{ table }} as
{{ query }};
{% endmacro %}

{# A `select` would do nothing until its rows were fetched, and a managed session refuses to cache them. #}
{% macro stop_if_any(failures) %}
declare or replace variable sqlimpute_checks string;
set variable sqlimpute_checks = (select max(cast(raise_error(message) as string)) from (
{{ failures }}
) as failures);
drop temporary variable sqlimpute_checks;
{% endmacro %}

{# Spark SQL cannot read a table's comment, so an output is known by its columns. Nor can it ask whether a table
   exists, so one that is absent is made first, with no rows. #}
{% macro stop_if_foreign(tables, dialect) %}
{% set foreign %}
{% for table in tables %}
select {{ (table.name ~ " exists with other columns, so sqlimpute may not have published it. Use `sqlimpute run` once, or another prefix.") | literal("spark") }} as message
from (select 1) left join (select * from {{ table.name.sql("spark") }} limit 0) as found left join ({{ dialect.translate(table.everything) }} limit 0) as built
where typeof(struct(found.*)) <> typeof(struct(built.*))
{{ "union all" if not loop.last }}
{% endfor %}
{% endset %}
{{ stop_if_any(foreign | trim) }}
{% endmacro %}

{% macro create_if_absent(table, query) %}
create table if not exists {{ table.name.sql("spark") }} comment {{ table.comment | literal("spark") }} as {{ query }};
{% endmacro %}

{% macro finish(publication, work, views, dialect) %}
{% set tables, run = publication.tables, publication.tables | last %}
{% set rebuilt, histories = tables | rejectattr("initial") | list, tables | selectattr("initial") | list %}
{{ common.drop_views(views) }}
-- This fails if an earlier job was killed as it swapped its tables in. `sqlimpute run` finishes that swap.
{{ publish.stage(run.name, "select 1 as is_free", "") }};
drop table {{ publish.staged(run.name) }};

{% for table in rebuilt[:-1] %}
{{ create_if_absent(table, dialect.translate(table.everything) ~ " limit 0") -}}
{% endfor %}
{{ stop_if_foreign(rebuilt[:-1], dialect) -}}
{{ create_if_absent(run, dialect.translate(run.everything) ~ " limit 0") -}}
{{ stop_if_foreign([run], dialect) -}}
{% for table in histories %}
{{ create_if_absent(table, dialect.translate(table.initial)) -}}
{{ stop_if_foreign([table], dialect) -}}
{% endfor %}
{% for table in tables %}
drop table if exists {{ publish.staged(table.name) }};
{{ publish.stage(table.name, publication.alike_contents(table, dialect.name), table.comment) }};
{% endfor %}

{{ publish.drop(run.name) }};
{% for table in tables %}
{{ publish.drop(table.name) }};
{{ publish.rename(table.name) }};
{% endfor %}

{% for table in work %}
drop table {{ table }};
{% endfor %}
{% endmacro %}

{# The statements of a dbt model's hooks. #}
{% macro hook_settings(body) %}
set spark.sql.ansi.enabled = true
set spark.sql.session.timeZone = UTC
{% if "${" in body %}{# A managed session refuses this one, so it is set only if it must be. #}
set spark.sql.variable.substitute = false
{% endif %}
{% endmacro %}
{% macro hook_table(table, query) %}create table {{ table }} as
{{ query }}{% endmacro %}
{% macro replacing(partition) %}incremental_strategy='insert_overwrite', partition_by={{ partition | list }}{% endmacro %}
