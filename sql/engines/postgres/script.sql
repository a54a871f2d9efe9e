{# The statements of a PostgreSQL script. It is one transaction, so a failure leaves the earlier outputs whole. #}
{% import "execution/scripts/common.sql" as common %}

{% macro start(names, comment, version, prefix, warnings) %}
{{ common.preface(version, prefix, warnings) }}
begin;

set local standard_conforming_strings = on;
set local enable_nestloop = off;
set local enable_mergejoin = off;
set local jit = off;
set local work_mem = '64MB';

create or replace function pg_temp.sqlimpute_stop(message text) returns void language plpgsql
as 'begin raise exception using message = message; end';

select pg_temp.sqlimpute_stop(name || ' exists, and sqlimpute did not publish it under this prefix.')
from (values {% for name in names %}({{ name.sql() | literal }}){{ ", " if not loop.last }}{% endfor %}) as outputs (name)
where to_regclass(name) is not null and obj_description(to_regclass(name), 'pg_class') is distinct from {{ comment | literal }};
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

{% macro finish(outputs, work, views, comment) %}
{{ common.drop_views(views) }}
{% for table, rows in outputs.items() %}
drop table if exists {{ table }};
create table {{ table }} as select * from {{ rows }};
comment on table {{ table }} is {{ comment | literal }};
{% endfor %}

commit;
{% endmacro %}
