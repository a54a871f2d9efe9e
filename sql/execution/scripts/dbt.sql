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

{% macro model(version, table, warnings, query, work, dialect) %}
-- Written by sqlimpute {{ version }}: the {{ table }} table. Compile it again when the spec or the column types change.
{% for warning in warnings %}
-- Warning: {{ warning }}
{% endfor %}
{{ "{{ config(materialized='table') }}" }}

{% if work %}
{% import "engines/%s/script.sql" % dialect.name as engine %}
{{ hook("pre", engine.hook_settings()) }}
{% for name, stage in work.items() %}
{{ hook("pre", "drop table if exists " ~ name) -}}
{{ hook("pre", engine.hook_table(name, stage)) -}}
{{ hook("post", "drop table " ~ name) }}
{% endfor %}
{% endif %}
{{ query }}
{% endmacro %}
