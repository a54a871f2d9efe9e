{% macro with_facts(summary, finished_at, params, first, last) %}
select
    summary.*,
    cast({{ finished_at }} as timestamp) as finished_at,
    cast({{ params }} as varchar) as params,
    cast({{ first }} as varchar) as first_partition,
    cast({{ last }} as varchar) as last_partition
from {{ summary }} as summary
{% endmacro %}

{% macro end_of(partitions, fields, direction) -%}
{% if fields -%}
(
    select {% for field in fields %}coalesce({{ sql.text(field.name | identifier, field.column.kind) }}, 'NULL'){{ " || ', ' || " if not loop.last }}{% endfor %} as label
    from {{ partitions }}
    order by {% for field in fields %}{{ field.name | identifier }} {{ direction }} nulls last{{ ", " if not loop.last }}{% endfor %} limit 1
)
{%- else -%}
null
{%- endif %}
{%- endmacro %}

{% macro of_run(summary, finished_at, params, partitions, fields) %}
-- One row per row of the summary, with what tells this run from others.
{{ with_facts(summary, finished_at, params | literal, end_of(partitions, fields, "asc"), end_of(partitions, fields, "desc")) }}
{% endmacro %}

{# The same for a run that was published before any history was kept. #}
{% macro of_earlier_run(summary, run) %}
{{ with_facts(summary, "(select substring(max(finished_at), 1, 19) from %s)" % run, "null", "null", "null") }}
{% endmacro %}

{% macro last_spec(run) %}select distinct spec from {{ run }}{% endmacro %}
