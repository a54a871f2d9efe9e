{# Statements of the Spark adapter. They are run as written. #}
{% macro drop(table) %}drop table if exists {{ table }}{% endmacro %}
{% macro tables(schema) %}show tables in {{ schema }}{% endmacro %}
{% macro details(table) %}describe table extended {{ table }}{% endmacro %}

{# A real work table, and its rows under their own names. `columns` are (stored name, own name, has no type). #}
{% macro save(table, view, columns) %}
create table {{ table }} comment 'sqlimpute work table' as
select {% for stored, _, is_void in columns %}{{ "0 as " if is_void }}{{ stored }}{{ ", " if not loop.last }}{% endfor %} from {{ view }}
{% endmacro %}
{% macro saved(table, columns) %}
select {% for stored, own, is_void in columns %}{{ "null" if is_void else stored }} as {{ own }}{{ ", " if not loop.last }}{% endfor %} from {{ table }}
{% endmacro %}

{% macro checksum(table, columns) %}
select count(*), bit_xor(xxhash64(
{% for column in columns %}
    {{ ("cast(%s as string) collate utf8_binary" if column.kind in ("text", "other") else "%s") % column.name | identifier("spark") }}{{ "," if not loop.last }}
{% endfor %}
))
from {{ table }}
{% endmacro %}
