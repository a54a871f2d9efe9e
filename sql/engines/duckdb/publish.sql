{# The statements that publish on DuckDB. They are run as written. #}
{% from "engines/publication.sql" import is_replaced %}

{% macro stage(table, query) %}create table {{ table }} as {{ query }}{% endmacro %}

{% macro rename(staged, table) %}
alter table {{ staged }} rename to {{ table.name.table | identifier }};
comment on table {{ table.name.sql() }} is {{ table.comment | literal }}
{% endmacro %}

{% macro refill(publication, table) %}
{% if table.keeps == "nothing" %}
delete from {{ table.name.sql() }};
{% elif table.keeps == "other_partitions" %}
delete from {{ table.name.sql() }} as earlier where {{ is_replaced(publication, "earlier") }};
{% endif %}
insert into {{ table.name.sql() }} by name select * from {{ table.rows }};
{% endmacro %}

{# Whether a row of a catalog function lies in this schema. One part is a schema, or else an attached database. #}
{% macro in_schema(schema) -%}
{% if schema | length == 2 -%}
lower(database_name) = lower({{ schema[0] | literal }}) and lower(schema_name) = lower({{ schema[1] | literal }})
{%- elif schema -%}
{{ schema[0] | literal }} = lower(case when database_name = current_database() then schema_name else database_name end)
{%- else -%}
database_name = current_database() and schema_name = current_schema()
{%- endif %}
{%- endmacro %}

{# One row per index or key of a table, with the statement that makes it if there is one. #}
{% macro indexes(name) %}
select 'the index ' || index_name, sql
from duckdb_indexes()
where {{ in_schema(name.schema) }} and lower(table_name) = {{ name.table | literal }}
union all
select constraint_text, null
from duckdb_constraints()
where {{ in_schema(name.schema) }} and lower(table_name) = {{ name.table | literal }} and constraint_type <> 'NOT NULL'
{% endmacro %}

{# One row per view that may read a table of this prefix. #}
{% macro views(prefix) %}
select database_name, schema_name, view_name
from duckdb_views()
where not internal and regexp_matches(lower(sql), '\b' || regexp_escape({{ (prefix.table ~ "_") | literal }}))
{% endmacro %}
