{% from "outputs/types.sql" import as_in_source %}

{# One row per record that is not known to pass every edit, with its verdict on each. #}
{% macro doubtful(records, job, edits) %}
select
    {{ sql.each(job.identity | map(attribute="id")) }}copy_id
{% for position, edit in edits.items() %}
    , {{ edit.sql }} as edit_{{ position }}
{% endfor %}
from {{ records }}
where not coalesce({{ edits.values() | map(attribute="sql") | join(" and ") }}, false)
{% endmacro %}

{# A doubtful record's verdict on the edit in a row of `edits`. #}
{% macro passes(edits) -%}
(case edits.position {% for position in edits %}when {{ position }} then edit_{{ position }} {% endfor %}end)
{%- endmacro %}

{# One row per edit that a record fails. #}
{% macro failures(doubtful, job, edits, names) %}
select
{% for field in job.identity %}
    {{ as_in_source(field, field.id) }} as {{ field.name | identifier }},
{% endfor %}
    copy_id as imputation,
    edits.edit
from {{ doubtful }} as doubtful
cross join {{ names }} as edits
where not {{ passes(edits) }}
{% endmacro %}

{# One row per edit: the records that pass it, fail it or leave it unknown, before and after the steps. #}
{% macro counts(before, after, records, edits, names) %}
{% set stages = {"before": before, "after": after} %}
{% set verdicts %}{% for position in edits %}edit_{{ position }}{{ ", " if not loop.last }}{% endfor %}{% endset %}
with patterns as (
{% for stage, doubtful in stages.items() %}
    select '{{ stage }}' as stage, count(*) as size, {{ verdicts }} from {{ doubtful }} group by {{ verdicts }}
    {{ "union all" if not loop.last }}
{% endfor %}
),

verdicts as (
    select edits.position, stage, size, {{ passes(edits) }} as passes from patterns cross join {{ names }} as edits
)

select
    edits.position,
    edits.edit
{% for stage in stages %}
{% set failed = sql.total("case when stage = '%s' and not passes then size end" % stage) %}
{% set unknown = sql.total("case when stage = '%s' and passes is null then size end" % stage) %}
    , cast(counted.records - {{ failed }} - {{ unknown }} as bigint) as passed_{{ stage }}
    , cast({{ failed }} as bigint) as failed_{{ stage }}
    , cast({{ unknown }} as bigint) as unknown_{{ stage }}
{% endfor %}
from {{ names }} as edits
cross join (select count(*) as records from {{ records }}) as counted
left join verdicts on verdicts.position = edits.position
group by edits.position, edits.edit, counted.records
{% endmacro %}
