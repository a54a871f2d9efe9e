{# The table's rows, or an error with the first failed check's message. #}
{% macro checked(relation, failures, dialect) %}
select *
from {{ relation }}
where (select count({{ dialect.expression("stop", message="message") }}) from {{ failures }}) = 0
{% endmacro %}

{# dbt renders a hook again when it runs it, and only then knows the names in it. #}
{% macro hook(when, statement) %}
{{ "{% set hook %}{% raw %}" }}
{{ statement }}
{{ "{% endraw %}{% endset %}{{ config(" ~ when ~ "_hook=hook) }}" }}
{% endmacro %}

{# One row per row whose partition is NULL, which dbt's delete would not match. #}
{% macro unplaced(rows, partition) %}
select 'NULL' as offender from {{ rows }} where {{ partition | map("identifier") | join(" is null or ") }} is null
{% endmacro %}

{% macro model(version, table, warnings, whole_numbers, partition, clearing, work, query, dialect) %}
{% import "engines/%s/script.sql" % dialect.name as engine %}
-- Written by sqlimpute {{ version }}: the {{ table }} table. Compile it again when the spec or the column types change.
{% for warning in warnings %}
-- Warning: {{ warning }}
{% endfor %}
{% if partition %}
{{ "{{ config(materialized='incremental', on_schema_change='append_new_columns') }}" }}
{{ "{{ config(%s) }}" % engine.replacing(partition) }}
{% else %}
{{ "{{ config(materialized='table') }}" }}
{% endif %}
{% for setting in engine.hook_settings(query ~ work.values() | join).strip().splitlines() %}
{{ '{{ config(pre_hook="%s") }}' % setting }}
{% endfor %}
{% for name, variable in whole_numbers.items() %}
{{ "{% if " ~ variable ~ " | float != " ~ variable ~ " | int %}" }}
{{- "{{ exceptions.raise_compiler_error('" ~ name ~ " must be a whole number') }}{% endif %}" }}
{% endfor %}
{% if clearing %}
{% set columns = partition | map("identifier") | join(", ") %}
{{ hook("pre", "{% if is_incremental() %}delete from {{ this }} where (" ~ columns ~ ") in (\n" ~ clearing ~ "\n){% endif %}") -}}
{% endif %}
{% for name, stage in work.items() %}
{{ hook("pre", "drop table if exists " ~ name) -}}
{{ hook("pre", engine.hook_table(name, stage)) -}}
{{ hook("post", "drop table " ~ name) }}
{% endfor %}

{{ query }}
{% endmacro %}

{# The configuration with which dbt deletes the partitions of the new rows, and inserts those. #}
{% macro delete_and_insert(partition) -%}
incremental_strategy='delete+insert', unique_key={{ partition | map("identifier") | list }}
{%- endmacro %}
