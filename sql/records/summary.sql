-- One row per step and variable. Counts are summed over the copies.
{% set position = namespace(value=start) %}
{% for entries in steps %}
{{ "with" if loop.first else "," }} after_step_{{ loop.index }} as (
    select
{% for entry in entries %}
{% set field = entry.field %}
        count(case when {{ field.id }} is null and {{ field.may_apply }} then 1 end) as {{ field.id }}_unfilled,
        sum(case when {{ field.state if field.is_target else 0 }} in ({{ filled | join(", ") }}) and {{ field.may_apply }} then sample_weight end) as {{ field.id }}_filled,
        sum(case when {{ field.may_apply }} then sample_weight end) as {{ field.id }}_weight{{ "," if not loop.last }}
{% endfor %}
    from {{ entries[0].after }}
)
{% endfor %}

{% for entries in steps %}
{% set step_number = loop.index %}
{% for entry in entries %}
{% set field = entry.field %}
{% set position.value = position.value + 1 %}
{{ "union all" if position.value > start + 1 }}
select
    {{ position.value }} as position,
    {{ entry.step | literal }} as step,
    {{ entry.method | literal }} as method,
    {{ field.name | literal }} as variable,
    imputed + {{ field.id }}_unfilled as missing,
    imputed,
    {{ field.id }}_unfilled as unfilled,
    adjusted,
    flagged,
    coalesce({{ "imputed_weight" if entry.before else field.id ~ "_filled" }}, 0) / nullif({{ field.id }}_weight, 0) as weighted_share,
    donors_used,
    max_donor_uses
from after_step_{{ step_number }}
cross join (
    select
{% for status in ("imputed", "adjusted", "flagged") %}
        cast(coalesce(sum(case when status = '{{ status }}' then cells end), 0) as bigint) as {{ status }},
{% endfor %}
        count({{ "distinct " if has_copies }}donor_id) as donors_used,
        coalesce(max(case when donor_id is not null then cells end), 0) as max_donor_uses
    from (select status, donor_id, count(*) as cells from {{ entry.events }} group by status, donor_id, copy_id) as uses
) as counts
{# Where an earlier step wrote the variable too, its cells' states do not tell which step filled them. #}
{% if entry.before %}
cross join (
    select sum(sample_weight) as imputed_weight
    from {{ entry.events }} as events
    join {{ entry.after }} as records on {{ sql.same_record("records", "events") }}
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
