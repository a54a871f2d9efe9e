-- One row per step and variable. Counts are summed over the copies.
{% for entry in entries %}
select
    {{ loop.index }} as position,
    {{ entry.step | literal }} as step,
    {{ entry.method | literal }} as method,
    {{ entry.field.name | literal }} as variable,
    cells.imputed + cells.unfilled as missing,
    cells.imputed,
    cells.unfilled,
    cells.adjusted,
    cells.flagged,
    cells.weighted_share,
    donors.donors_used,
    donors.max_donor_uses
from (
    select
{% for status in ("imputed", "adjusted", "flagged") %}
        count(case when events.status = '{{ status }}' then 1 end) as {{ status }},
{% endfor %}
        count(case when records.is_missing then 1 end) as unfilled,
        coalesce(sum(case when events.status = 'imputed' then records.sample_weight end), 0)
            / nullif(sum(records.sample_weight), 0) as weighted_share
    from (
        select
            row_id,
            copy_id,
            case when {{ entry.field.may_apply }} then sample_weight end as sample_weight,
            {{ entry.field.id }} is null and {{ entry.field.may_apply }} as is_missing
        from {{ entry.after }}
    ) as records
    left join {{ entry.events }} as events on {{ sql.same_record("events", "records") }}
) as cells
cross join (
    select {{ "count(distinct donor_id)" if has_copies else "count(*)" }} as donors_used, coalesce(max(uses), 0) as max_donor_uses
    from (
        select donor_id, count(*) as uses from {{ entry.events }} where donor_id is not null group by donor_id, copy_id
    ) as uses
) as donors
{{ "union all" if not loop.last }}
{% else %}
select
    1 as position, cast(null as varchar) as step, cast(null as varchar) as method, cast(null as varchar) as variable
{% for name in ("missing", "imputed", "unfilled", "adjusted", "flagged", "weighted_share", "donors_used", "max_donor_uses") %}
    , cast(null as {{ "double" if name == "weighted_share" else "bigint" }}) as {{ name }}
{% endfor %}
where false
{% endfor %}
