{% from "outputs/types.sql" import as_in_source %}

{# One row per record that a step had to leave as it was. #}
{% macro rows(reasons, records, job, step) %}
select
{% for field in job.identity %}
    {{ as_in_source(field, "records." ~ field.id) }} as {{ field.name | identifier }},
{% endfor %}
    reasons.copy_id as imputation,
    cast({{ step | literal }} as varchar) as step,
    reasons.reason
from {{ reasons }} as reasons
join {{ records }} as records on {{ sql.same_record("records", "reasons") }}
{% endmacro %}

{# One row per reason: how many records it holds for, and one of them. #}
{% macro by_reason(rows, job) %}
{% set parts = [] %}
{% for field in job.identity %}{{ parts.append((field.name, field.name | identifier, field.kind)) or "" }}{% endfor %}
select reason, count(*), min(label)
from (select distinct reason, {{ sql.label(parts) }} as label from {{ rows }}) as records
group by reason
{% endmacro %}
