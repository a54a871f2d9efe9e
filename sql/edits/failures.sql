-- One row per edit that a record fails.
{% from "records/output.sql" import as_in_source %}
with failing as (
    select
        {{ sql.each(job.identity | map(attribute="id")) }}copy_id
{% for edit in job.edits.values() %}
        , {{ edit.sql }} as edit_{{ loop.index }}
{% endfor %}
    from {{ records }}
    where not ({{ job.edits.values() | map(attribute="sql") | join(" and ") }})
)

select
{% for field in job.identity %}
    {{ as_in_source(field, field.id) }} as {{ field.name | identifier }},
{% endfor %}
    copy_id as imputation,
    edits.edit
from failing
cross join {{ names }} as edits
where not case edits.position {% for _ in job.edits %}when {{ loop.index }} then edit_{{ loop.index }} {% endfor %}end
