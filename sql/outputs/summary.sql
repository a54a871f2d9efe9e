-- One row per step and variable. Counts are summed over the copies.
{% set position = namespace(value=start) %}
{% for rows in steps %}
{{ "with" if loop.first else "," }} step_{{ loop.index }} as (
    select
{% for row in rows %}
{% set field = row.field %}
        count(case when {{ field.id }} is null and {{ field.may_apply }} then 1 end) as {{ field.id }}_gaps,
        sum(case when {{ field.state if field.is_target else 0 }} in ({{ filled | join(", ") }}) and {{ field.may_apply }} then sample_weight end) as {{ field.id }}_filled,
        sum(case when {{ field.may_apply }} then sample_weight end) as {{ field.id }}_weight{{ "," if not loop.last }}
{% endfor %}
    from {{ (rows[0].done.before if rows[0].only_fills else rows[0].done.after).reading(rows | map(attribute="field"))["own" if rows[0].only_fills else "current"] }}
)
{% endfor %}

{% for rows in steps %}
{% set step_number = loop.index %}
{% for row in rows %}
{% set field = row.field %}
{% set unfilled = field.id ~ "_gaps" ~ (" - imputed" if row.only_fills else "") %}
{# Where an earlier step wrote the variable too, its cells' states do not tell which step filled them. #}
{% set needs_weighing = field in row.done.before.patches and not row.only_fills %}
{% set position.value = position.value + 1 %}
{{ "union all" if position.value > start + 1 }}
select
    {{ position.value }} as position,
    {{ row.done.name | literal }} as step,
    {{ row.done.step.method | literal }} as method,
    {{ field.name | literal }} as variable,
    imputed + {{ unfilled }} as missing,
    imputed,
    {{ unfilled }} as unfilled,
    adjusted,
    flagged,
    coalesce({{ "imputed_weight" if row.only_fills or needs_weighing else field.id ~ "_filled" }}, 0) / nullif({{ field.id }}_weight, 0) as weighted_share,
    donors_used,
    max_donor_uses
from step_{{ step_number }}
cross join (
    select
{% for status in ("imputed", "adjusted", "flagged") %}
        cast(coalesce(sum(case when status = '{{ status }}' then cells end), 0) as bigint) as {{ status }},
{% endfor %}
{% if row.only_fills %}
        sum(weight) as imputed_weight,
{% endif %}
        count({{ "distinct " if has_copies }}donor_id) as donors_used,
        coalesce(max(case when donor_id is not null then cells end), 0) as max_donor_uses
    from (
        select status, donor_id, count(*) as cells, sum(sample_weight) as weight
        from {{ row.events }}
        group by status, donor_id, copy_id
    ) as uses
) as counts
{% if needs_weighing %}
cross join (
    select sum(records.sample_weight) as imputed_weight
    from {{ row.events }} as events
    join {{ row.done.after.reading([field]).current }} as records on {{ sql.same_record("records", "events") }}
    where status = 'imputed' and {{ field.may_apply }}
) as weighed
{% endif %}
{% endfor %}
{% else %}
select
    1 as position, cast(null as varchar) as step, cast(null as varchar) as method, cast(null as varchar) as variable
{% for name in ("missing", "imputed", "unfilled", "adjusted", "flagged", "weighted_share", "donors_used", "max_donor_uses") %}
    , cast(null as {{ "double" if name == "weighted_share" else "bigint" }}) as {{ name }}
{% endfor %}
where false
{% endfor %}
