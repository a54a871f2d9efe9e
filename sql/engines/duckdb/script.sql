{# The statements of a DuckDB script. It is one transaction, so a failure leaves the earlier outputs whole. #}
{% import "execution/scripts/common.sql" as common %}
{% import "engines/duckdb/publish.sql" as publish %}
{# The settings that would change a result. A plain SET of the first kind is for the whole database, so a reset brings
   the caller's value back. Their values of the second kind wait in variables. #}
{% set of_database = {"default_order": "asc", "default_null_order": "nulls_last", "default_collation": "", "preserve_insertion_order": "true"} %}
{% set of_session = {"integer_division": "false", "TimeZone": "UTC", "Calendar": "gregorian"} %}

{% macro start(publication, version, prefix, warnings, body) %}
{% set in_schema = publish.in_schema(publication.prefix.schema) %}
{{ common.preface(version, prefix, warnings) }}
{# DuckDB 1 decides what / means when it parses, which for a script sent whole is before any SET has run. #}
select error('Turn integer_division off before you run this script.') where 1 / 2 = 0 and version() like 'v1.%';
{% for name, value in of_database.items() %}
set session {{ name }} = '{{ value }}';
{% endfor %}
{% for name, value in of_session.items() %}
set variable sqlimpute_{{ name }} = current_setting('{{ name }}'); set session {{ name }} = '{{ value }}';
{% endfor %}

begin;

select error(case
    when comment is distinct from expected then table_name || ' exists, and sqlimpute did not publish it under this prefix.'
    when is_made_anew and index_count > 0
        then table_name || ' would lose its indexes. Drop them first and make them again after, or use `sqlimpute run`.'
end)
from duckdb_tables()
join (values
{% for table in publication.tables %}
    ({{ table.name.table | literal }}, {{ table.comment | literal }}, {{ (table.keeps == "nothing") | literal }}){{ "," if not loop.last }}
{% endfor %}
) as outputs (name, expected, is_made_anew) on name = lower(table_name)
where {{ in_schema }} and (comment is distinct from expected or (is_made_anew and index_count > 0));
{% endmacro %}

{% macro create(table, query, about) %}
{{ common.comment(about) }}create temporary table {{ table }} as
{{ query }};
{% endmacro %}

{% macro stop_if_any(failures) %}
select error(message) from (
{{ failures }}
) as failures;
{% endmacro %}

{# A script cannot alter the columns of a table whose rows stay. It may only leave some of them empty. #}
{% macro stop_if_narrower(table) %}
select error(
    {{ (table.name | string) | literal }} || ' has no column ' || column_name || ' of type ' || column_type
    || '. Publish once with `sqlimpute run`, which adds and widens columns.'
)
from (describe {{ table.rows }}) anti join (describe {{ table.name.sql() }}) using (column_name, column_type);
{% endmacro %}

{% macro finish(publication, work, views, dialect) %}
{{ common.drop_views(views) }}
{% for table in publication.tables if not table.initial %}
create table if not exists {{ table.name.sql() }} as select * from {{ table.rows }} limit 0;
{% endfor %}
{% for table in publication.tables if table.initial %}
create table if not exists {{ table.name.sql() }} as
{{ table.initial }};
{% endfor %}

{% for table in publication.tables %}
{% if table.keeps == "nothing" %}
create or replace table {{ table.name.sql() }} as select * from {{ table.rows }};
comment on table {{ table.name.sql() }} is {{ table.comment | literal }};
{% else %}
comment on table {{ table.name.sql() }} is {{ table.comment | literal }};
{{ stop_if_narrower(table) -}}
{{ publish.refill(publication, table) -}}
{% endif %}
{% endfor %}

{% for table in work %}
drop table {{ table }};
{% endfor %}

{% for name in of_database %}
reset session {{ name }};
{% endfor %}
{% for name in of_session %}
set session {{ name }} = getvariable('sqlimpute_{{ name }}'); reset variable sqlimpute_{{ name }};
{% endfor %}

commit;
{% endmacro %}

{# What a dbt model needs of its own. #}
{% macro hook_settings(body) %}{% endmacro %}
{% macro replacing(partition) %}{% from "execution/scripts/dbt.sql" import delete_and_insert %}{{ delete_and_insert(partition) }}{% endmacro %}
