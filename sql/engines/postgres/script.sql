{# The statements of a PostgreSQL script. It is one transaction, so a failure leaves the earlier outputs whole. #}
{% import "execution/scripts/common.sql" as common %}
{% from "engines/postgres/publish.sql" import publish %}

{% macro start(publication, version, prefix, warnings, body) %}
{{ common.preface(version, prefix, warnings) }}
begin;

set local standard_conforming_strings = on;
set local client_encoding = 'UTF8';
set local timezone = 'UTC';
set local datestyle = 'ISO, MDY';
set local extra_float_digits = 1;
set local enable_nestloop = off;
set local enable_mergejoin = off;
set local jit = off;
set local work_mem = '64MB';

create or replace function pg_temp.sqlimpute_stop(message text) returns void language plpgsql
as 'begin raise exception using message = message; end';

select pg_temp.sqlimpute_stop(name || ' exists, and sqlimpute did not publish it under this prefix.')
from (values
{% for table in publication.tables %}
    ({{ table.name.sql() | literal }}, {{ table.comment | literal }}){{ "," if not loop.last }}
{% endfor %}
) as outputs (name, expected)
cross join to_regclass({{ "quote_ident(current_schema()) || '.' || " if not publication.prefix.schema }}name) as found
where found is not null and obj_description(found, 'pg_class') is distinct from expected;
{% endmacro %}

{% macro create(table, query, about) %}
{{ common.comment(about) }}create temporary table {{ table }} on commit drop as
{{ query }};
analyze {{ table }};
{% endmacro %}

{% macro stop_if_any(failures) %}
select pg_temp.sqlimpute_stop(message) from (
{{ failures }}
) as failures;
{% endmacro %}

{% macro finish(publication, work, views, dialect) %}
{{ common.drop_views(views) }}
{{ publish(publication) }};

commit;
{% endmacro %}

{# What a dbt model needs of its own. Its stages have no statistics, so the planner would join them in quadratic ways. #}
{% macro hook_settings(body) %}
set local enable_nestloop = off; set local enable_mergejoin = off
set local jit = off; set local work_mem = '64MB'; set local timezone = 'UTC'
{% endmacro %}
{% macro replacing(partition) %}{% from "execution/scripts/dbt.sql" import delete_and_insert %}{{ delete_and_insert(partition) }}{% endmacro %}
