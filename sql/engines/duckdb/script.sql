{# The statements of a DuckDB script. It is one transaction, so a failure leaves the earlier outputs whole. #}
{% import "execution/scripts/common.sql" as common %}

{% macro start(names, comment, version, prefix, warnings) %}
{% set schema = names[0].schema %}
{{ common.preface(version, prefix, warnings) }}
begin;

select error(table_name || ' exists, and sqlimpute did not publish it under this prefix.')
from duckdb_tables()
where lower(table_name) in ({{ names | map(attribute="table") | map("literal") | join(", ") }})
  and comment is distinct from {{ comment | literal }}
{% if schema | length == 2 %}
  and lower(database_name) = {{ schema[0] | literal }} and lower(schema_name) = {{ schema[1] | literal }};
{% elif schema %}
  and {{ schema[0] | literal }} = lower(case when database_name = current_database() then schema_name else database_name end);
{% else %}
  and database_name = current_database() and schema_name = current_schema();
{% endif %}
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

{% macro finish(outputs, work, views, comment) %}
{{ common.drop_views(views) }}
{% for table, rows in outputs.items() %}
create or replace table {{ table }} as select * from {{ rows }};
comment on table {{ table }} is {{ comment | literal }};
{% endfor %}

{% for table in work %}
drop table {{ table }};
{% endfor %}

commit;
{% endmacro %}
