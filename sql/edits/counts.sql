-- One row per edit: the records that pass it, fail it or leave it unknown, before and after the steps.
with patterns as (
{% for records in stages %}
    select
        {{ loop.index }} as stage, count(*) as size{% for _ in job.edits %}, edit_{{ loop.index }}{% endfor %}

    from (
        select {% for edit in job.edits.values() %}{{ edit.sql }} as edit_{{ loop.index }}{{ ", " if not loop.last }}{% endfor %}

        from {{ records }}
    ) as judged
    group by {% for _ in job.edits %}edit_{{ loop.index }}{{ ", " if not loop.last }}{% endfor %}

    {{ "union all" if not loop.last }}
{% endfor %}
),

verdicts as (
    select
        edits.position,
        stage,
        size,
        case edits.position {% for _ in job.edits %}when {{ loop.index }} then edit_{{ loop.index }} {% endfor %}end as passes
    from patterns
    cross join {{ names }} as edits
)

select
    edits.position,
    edits.edit
{% for stage, when in ((1, "before"), (2, "after")) %}
{% for name, test in (("passed", "passes"), ("failed", "not passes"), ("unknown", "passes is null")) %}
    , cast({{ sql.total("case when stage = %d and %s then size end" % (stage, test)) }} as bigint) as {{ name }}_{{ when }}
{% endfor %}
{% endfor %}
from {{ names }} as edits
left join verdicts on verdicts.position = edits.position
group by edits.position, edits.edit
