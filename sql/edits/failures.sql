-- One row per edit that a record fails.
{% from "records/output.sql" import as_in_source %}
{% for name, edit in job.edits.items() %}
select
{% for field in job.identity %}
    {{ as_in_source(field, field.id) }} as {{ field.name | identifier }},
{% endfor %}
    copy_id as imputation,
    {{ name | literal }} as edit
from {{ records }}
where not {{ edit.sql }}
{{ "union all" if not loop.last }}
{% endfor %}
