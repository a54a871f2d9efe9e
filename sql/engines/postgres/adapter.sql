{# Statements of the PostgreSQL adapter. They are run as written. #}
{% macro settings(names) %}
select name, setting, source from pg_settings where name in ({{ names | map("literal") | join(", ") }})
{% endmacro %}

{% macro configure(settings, is_local) %}
select
{% for name, value in settings.items() %}
    set_config({{ name | literal }}, {{ value | literal }}, {{ is_local | literal }}){{ "," if not loop.last }}
{% endfor %}
{% endmacro %}

{% macro no_rows(query) %}select * from ({{ query }}) as described limit 0{% endmacro %}

{% macro types(types) %}
select format_type(pg_type.oid, wanted.modifier), cast(pg_type.typcategory as text)
from (values
{% for oid, modifier in types %}
    ({{ loop.index }}, {{ oid }}, {{ modifier }}){{ "," if not loop.last }}
{% endfor %}
) as wanted (place, oid, modifier)
join pg_type on pg_type.oid = wanted.oid
order by wanted.place
{% endmacro %}

{% macro create(name, query, shared, comment) %}
create {{ "unlogged" if shared else "temporary" }} table {{ name }} as
{{ query }};
{% if shared %}
comment on table {{ name }} is {{ comment | literal }};
{% endif %}
analyze {{ name }}
{% endmacro %}

{% macro empty(columns) %}
select
{% for name, type in columns %}
    cast(null as {{ type }}) as {{ name | identifier }}{{ "," if not loop.last }}
{% endfor %}
where false
{% endmacro %}

{# `columns` have Arrow's types. Times are sent as counts since 1970, for Python has no infinite or BC ones.
   An infinity is the last count, as in DuckDB. #}
{% macro readable(query, columns) %}
select
{% for name, type in columns %}
{% set value = "wanted." ~ name | identifier %}
{% if type.startswith(("timestamp", "date32")) %}
{% set end = 2147483647 if type.startswith("date32") else 9223372036854775807 %}
    case {{ value }} when 'infinity' then {{ end }} when '-infinity' then -{{ end }} else
    {{ "%s - date '1970-01-01'" % value if type.startswith("date32") else "cast(extract(epoch from %s) * 1000000 as bigint)" % value }} end
{% elif type.startswith("decimal") %}
    nullif({{ value }}, 'NaN')
{% else %}
    {{ "cast(%s as %s)" % (value, "text" if type == "string" else "float8") if type in ("string", "double") else value }}
{% endif %}
    {{ "," if not loop.last }}
{% endfor %}
from ({{ query }}) as wanted
{% endmacro %}

{% macro copy_in(table) %}copy {{ table }} from stdin{% endmacro %}
{% macro analyze(table) %}analyze {{ table }}{% endmacro %}
{% macro drop(table) %}drop table if exists {{ table }}{% endmacro %}

{# 1936813161 is "sqli" as a number, and sets these locks apart from other programs'. #}
{% macro lock(run) %}select pg_advisory_lock(1936813161, {{ run }}){% endmacro %}
{% macro unlock(run) %}select pg_advisory_unlock(1936813161, {{ run }}){% endmacro %}
{% macro locks() %}
select cast(objid as bigint) from pg_locks where locktype = 'advisory' and classid = 1936813161
{% endmacro %}
{% macro read_committed() %}set transaction isolation level read committed{% endmacro %}

{# A bare name lies where the search path finds it, or else where it would be created. #}
{% macro find_schema(schema, table) %}
select cast(nspname as text)
from pg_namespace
where
{% if schema %}
    nspname = {{ schema | literal }}
{% else %}
    oid = coalesce(
        (select relnamespace from pg_class where relname = {{ table | literal }} and pg_table_is_visible(oid)),
        (select oid from pg_namespace where nspname = current_schema())
    )
{% endif %}
{% endmacro %}

{% macro existing(schema) %}
select cast(relname as text), obj_description(pg_class.oid, 'pg_class')
from pg_class
join pg_namespace on pg_namespace.oid = relnamespace
where nspname = {{ schema | literal }} and relkind in ('r', 'p', 'v', 'm', 'f')
{% endmacro %}

{% macro is_view(table) %}select relkind in ('v', 'f') from pg_class where oid = to_regclass({{ table | literal }}){% endmacro %}

{# One row. citext ignores case whatever its collation. #}
{% macro collated(query, names) %}
select
{% for name in names %}
{% set value = "given." ~ name | identifier %}
    pg_collation_for(cast({{ value }} as text)) not in ('"default"', '"C"')
        or cast(pg_typeof({{ value }}) as text) like '%citext'{{ "," if not loop.last }}
{% endfor %}
from (select 1) as one left join (select * from ({{ query }}) as described limit 0) as given on true
{% endmacro %}

{# A record's hash is linear in its fields', so without the second hash two rows could swap a value unnoticed. #}
{% macro checksum(table, columns) %}
select count(*), sum(hashint8extended(hash_record_extended(row(
{% for column in columns %}
    {{ ('cast(%s as text) collate "C"' if column.kind in ("text", "other") else "%s") % column.name | identifier }}{{ "," if not loop.last }}
{% endfor %}
), 0), 0))
from {{ table }}
{% endmacro %}
