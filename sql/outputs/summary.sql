-- One row per step and variable. Counts are summed over the copies.
{% if parts %}
with totals as (
{% for records, rows in parts %}
    select
        names.*
{% for total in ("gaps", "filled", "weight") %}
        , case position{% for row in rows %} when {{ row.position }} then {{ total }}_{{ row.position }}{% endfor %} end as {{ total }}
{% endfor %}
    from (
        select
{% for row in rows %}
{% set field = row.field %}
{% set applying = " and " ~ field.may_apply if field.applies else "" %}
            count(case when {{ field.id }} is null{{ applying }} then 1 end) as gaps_{{ row.position }},
{% if row.only_fills or row.was_written %}
            cast(null as double) as filled_{{ row.position }},
{% else %}
            sum(case when {{ field.state if field.is_target else 0 }} in ({{ filled | join(", ") }}){{ applying }} then sample_weight end) as filled_{{ row.position }},
{% endif %}
            sum({{ "case when %s then sample_weight end" % field.may_apply if applying else "sample_weight" }}) as weight_{{ row.position }}{{ "," if not loop.last }}
{% endfor %}
        from {{ records }}
    ) as sums
    cross join (values
{% for row in rows %}
        ({{ row.position }}, {{ row.done.name | literal }}, {{ row.done.step.method | literal }}, {{ row.field.name | literal }}, {{ row.only_fills | literal }}){{ "," if not loop.last }}
{% endfor %}
    ) as names (position, step, method, variable, only_fills)
    {{ "union all" if not loop.last }}
{% endfor %}
),
cells as (
    select 0 as position, cast(null as varchar) as status, cast(null as bigint) as donor_id, 1 as copy_id, cast(null as double) as weight where false
{% for _, rows in parts %}
{% for row in rows %}
{% for change in row.changes %}
{% set donor = "donor_id" if "donor_id" in change.extras else "cast(null as bigint)" %}
    union all
{% if row.was_written and not row.only_fills and change.status == "imputed" %}
    select {{ row.position }}, 'imputed', {{ donor }}, cells.copy_id, case when {{ row.field.may_apply }} then records.sample_weight end
    from (select row_id, copy_id{{ ", donor_id" if donor == "donor_id" }} from {{ change.cells }} where {{ row.field.state }} is not null) as cells
    join {{ row.done.after.reading([row.field]).current }} as records on {{ sql.same_record("records", "cells") }}
{% else %}
    select {{ row.position }}, '{{ "adjusted" if change.status == "corrected" else change.status }}', {{ donor }}, copy_id, {{ "sample_weight" if row.only_fills else "cast(null as double)" }} from {{ change.cells }} where {{ row.field.state }} is not null
{% endif %}
{% endfor %}
{% endfor %}
{% endfor %}
),
counts as (
    select
        position,
{% for status in ("imputed", "adjusted", "flagged") %}
        cast(sum(case when status = '{{ status }}' then cells end) as bigint) as {{ status }},
{% endfor %}
        sum(weight) as weight,
        count({{ "distinct " if has_copies }}donor_id) as donors_used,
        max(case when donor_id is not null then cells end) as max_donor_uses
    from (
        select position, status, donor_id, count(*) as cells, sum(weight) as weight
        from cells
        group by position, status, donor_id, copy_id
    ) as uses
    group by position
)
select
    totals.position,
    step,
    method,
    variable,
    gaps + case when only_fills then 0 else coalesce(imputed, 0) end as missing,
    coalesce(imputed, 0) as imputed,
    gaps - case when only_fills then coalesce(imputed, 0) else 0 end as unfilled,
    coalesce(adjusted, 0) as adjusted,
    coalesce(flagged, 0) as flagged,
    coalesce(filled, counts.weight, 0) / nullif(totals.weight, 0) as weighted_share,
    coalesce(donors_used, 0) as donors_used,
    coalesce(max_donor_uses, 0) as max_donor_uses
from totals
left join counts on counts.position = totals.position
{% else %}
select
    1 as position, cast(null as varchar) as step, cast(null as varchar) as method, cast(null as varchar) as variable
{% for name in ("missing", "imputed", "unfilled", "adjusted", "flagged", "weighted_share", "donors_used", "max_donor_uses") %}
    , cast(null as {{ "double" if name == "weighted_share" else "bigint" }}) as {{ name }}
{% endfor %}
where false
{% endif %}
