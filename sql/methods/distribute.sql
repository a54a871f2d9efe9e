{% import "panel/roll.sql" as rolling %}

{# A sum over the parts, with each one's id in place of #. #}
{% macro summed(parts, term) -%}
({% for part in parts %}{{ term.replace("#", part.id) }}{{ " + " if not loop.last }}{% endfor %})
{%- endmacro %}

{# Each record, with the cells that this step may write set to NULL, and what they held in <id>_given. A part is `open`
   if it is to be written. One that does not apply counts as 0. #}
{% macro opened(roll, records, where, imputed, step, parts, total) %}
{% set reopened = (parts if step.shares == "imputed" else []) + [total] %}
{% set ids = reopened | map(attribute="id") | list %}
select
    {{ sql.each(roll.columns | reject("in", ids)) }}
{% for field in reopened %}
    case when {{ field.state }} <> {{ imputed }} then {{ field.id }} end as {{ field.id }},
{% endfor %}
{% for part in parts %}
    case when {{ part.may_apply }} then cast({{ part.id }} as double) else 0 end as {{ part.id }}_given,
    coalesce({{ part.is_gap }}{{ " or %s = %d" % (part.state, imputed) if part in reopened }}, false) as {{ part.id }}_open,
{% endfor %}
    cast({{ total.usable }} as double) as {{ total.id }}_given,
    {{ total.state }} = {{ imputed }} as total_is_imputed,
    {{ "coalesce(%s, false)" % where.sql if where else "true" }} as is_chosen,
    {{ "coalesce(%s, false)" % where.sql ~ " and " if where }}coalesce(
{% for field in parts + [total] %}
        {{ field.is_gap }}{{ " or %s = %d" % (field.state, imputed) if field in reopened }}{{ " or" if not loop.last }}
{% endfor %}
        , false
    ) as is_recipient
from {{ records }}
{% endmacro %}

{# One row per record with an open cell, and the values that give its shares. #}
{% macro gaps(records, step, parts, total) %}
select
    records.*,
{% if step.shares == "previous" %}
{% for field in parts + [total] %}
    earlier.{{ field.id }}_given as {{ field.id }}_before,
{% endfor %}
    case when earlier.is_recipient then earlier.row_id end as follows
from {{ records }} as records
left join {{ records }} as earlier
    on earlier.unit_id = records.unit_id
    and earlier.copy_id = records.copy_id
    and earlier.period_index = records.period_index - {{ step.lag }}
{% else %}
{% for field in parts + [total] %}
    {{ field.id }}_given as {{ field.id }}_basis,
{% endfor %}
    cast(null as bigint) as follows
from {{ records }} as records
{% endif %}
where records.is_recipient
{% endmacro %}

{# Which rule gives the open parts their sum. `rest` is what the total leaves, and a, b and c are the paper's choices. #}
{% macro rule(step, total) %}
case
    when gap.reported is null then null
    when gap.open_parts = 0 then 'the sum of the parts'
    when gap.rest is null or (gap.rest < 0 and gap.total_is_imputed)
    then '{{ "moved as the reported parts" if step.shares == "previous" else "the sum of the parts" }}'
    when gap.rest < 0 then null
{% if step.exact %}
    else 'the remainder of the total'
{% elif step.shares == "imputed" %}
    when gap.open_basis > gap.rest then 'the remainder of the total'
    else 'the sum of the parts'
{% else %}
    when gap.open_basis is null then null
    when gap.open_basis = 0 then 'zero, as before'
    when gap.choice_a between -gap.dust and gap.rest + gap.dust then 'the parts keep their share of the total'
    when gap.choice_b >= 0 and gap.choice_b < gap.rest - gap.dust then 'moved as the reported parts'
    when gap.choice_c >= 0 and gap.choice_c < gap.rest - gap.dust then 'moved as the total'
    else 'the remainder of the total'
{% endif %}
end
{% endmacro %}

{% macro amount() %}
case gap.rule_used
    when 'the remainder of the total' then gap.rest
    when 'the parts keep their share of the total' then greatest(gap.choice_a, 0)
    when 'moved as the reported parts' then case when gap.open_basis = 0 then 0 else gap.choice_b end
    when 'moved as the total' then gap.choice_c
    when 'the sum of the parts' then gap.open_basis
    when 'zero, as before' then 0
end
{% endmacro %}

{# The sum that the open ones among the first `count` parts get. Rounding these sums keeps the parts adding up. #}
{% macro amount_so_far(parts, count) %}
(gap.amount * case
    when gap.amount = 0 or {{ summed(parts[:count], "case when gap.#_open then 1 else 0 end") }} = 0 then 0
    when gap.open_parts = 1 then 1
    else {{ summed(parts[:count], "case when gap.#_open then gap.#_basis else 0 end") }} / nullif(gap.open_basis, 0)
end)
{% endmacro %}

{# An imputed total stands unless the parts contradict it. A missing one keeps its last ratio to the parts. #}
{% macro new_total(step, parts, total, filled) %}
{% set given = "gap.%s_given" % total.id %}
case
    when {{ given }} is null then {{ filled }}
{% if not step.exact %}
        * gap.{{ total.id }}_basis / nullif(gap.open_basis + gap.reported_basis, 0)
{% endif %}
    when gap.rest < 0{{ " or (gap.open_parts = 0 and gap.rest > 0)" if step.exact }} then {{ filled }}
    else {{ given }}
end
{% endmacro %}

{% macro obstacle(step, parts, total) %}
case
    when gap.reported is null then 'it is unknown whether a part applies'
    when gap.rest < 0 and not gap.total_is_imputed then 'the reported parts add up to more than the total'
{% if step.shares == "previous" %}
    when gap.open_basis is null then 'the unit has no earlier value of a missing part'
{% else %}
    when gap.open_basis is null then 'a part has not been imputed yet'
{% endif %}
    when gap.amount is null then 'there is no total that covers the reported parts, and they give no trend'
    when gap.open_parts > 0 and gap.share_{{ parts | length }} is null then 'the missing parts were zero, so they have no shares'
    when gap.{{ total.proposed }} is null then 'the total has no earlier ratio to its parts'
    else 'its values would have broken an enforced edit'
end
{% endmacro %}

{# One row per record with an open cell. #}
{% macro rolled(roll, gaps, step, parts, total) %}
{% set columns, inherited, keep = ["total_is_imputed"], {}, {} %}
{% set shares, rounded, proposed = {}, {}, {} %}
{% set decimals = parts | map(attribute="decimals") | unique | list %}
{% set decimals = decimals[0] if decimals | length == 1 else none %}
{% set given = "gap.%s_given" % total.id %}
{% for field in parts + [total] %}
{% set id = field.id %}
{% set _ = columns.extend([id ~ "_given", id ~ "_before"] + ([id ~ "_open"] if field in parts else [])) %}
{% set _ = inherited.update({id ~ "_basis": ("gap.%s_before" % id, id ~ "_after")} if step.shares == "previous" else {}) %}
{% set _ = keep.update({
    id ~ "_given": "gap.%s_given" % id,
    id ~ "_after": "coalesce(cast(gap.%s_written as double), gap.%s_given)" % (id, id),
}) %}
{% endfor %}
{% for part in parts %}
{% set name = "share_%d" % loop.index %}
{% set _ = shares.update({name: amount_so_far(parts, loop.index)}) %}
{% set _ = rounded.update({name ~ "_rounded": "gap." ~ name if decimals is none else sql.rounded("gap." ~ name, decimals)}) %}
{% set _ = proposed.update({
    part.proposed: "gap.%s_rounded - %s" % (name, "0" if loop.first else "gap.share_%d_rounded" % loop.index0)
    if decimals is not none else own_amount(part)
}) %}
{% endfor %}
{% set filled = "(gap.reported + gap.share_%d_rounded)" % parts | length %}
{{ rolling.rolled(
    roll,
    gaps,
    columns,
    inherited,
    stages=[
        {
            "open_parts": summed(parts, "case when gap.#_open then 1 else 0 end"),
            "reported": summed(parts, "case when gap.#_open then 0 else gap.#_given end"),
            "open_basis": summed(parts, "case when gap.#_open then gap.#_basis else cast(0 as double) end"),
            "reported_basis": summed(parts, "case when gap.#_open then 0 else gap.#_basis end"),
            "total_trend": "%s / nullif(gap.%s_basis, 0)" % (given, total.id),
            "dust": "1e-9 * abs(%s)" % given,
        },
        {
            "rest": "case when abs(%s - gap.reported) <= gap.dust then 0 else %s - gap.reported end" % (given, given),
            "choice_a": "(gap.open_basis + gap.reported_basis) * gap.total_trend - gap.reported",
            "choice_b": "gap.open_basis * gap.reported / nullif(gap.reported_basis, 0)",
            "choice_c": "gap.open_basis * gap.total_trend",
        },
        {"rule_used": rule(step, total)},
        {"amount": amount()},
        shares,
        rounded,
        dict(proposed, **{total.proposed: new_total(step, parts, total, filled)}),
    ],
    keep=dict(keep, reason="gap.rule_used", obstacle=obstacle(step, parts, total)),
) }}
{% endmacro %}

{% macro own_amount(part) %}
case
    when gap.amount = 0 or gap.open_parts = 1 then gap.amount
    else gap.amount * gap.{{ part.id }}_basis / nullif(gap.open_basis, 0)
end
{% endmacro %}

{# One row per record with a cell that was filled, or with an imputed cell that was changed. #}
{% macro cells(rolled, fields, status, state) %}
{% set tests = {} %}
{% for field in fields %}
{% set written, given = field.id ~ "_written", field.id ~ "_given" %}
{% set _ = tests.update({
    field: "(%s is null and %s is not null)" % (given, written) if status == "imputed"
    else "abs(%s - %s) > 1e-12 * abs(%s)" % (written, given, given)
}) %}
{% endfor %}
select
    row_id,
    copy_id,
    reason
{% for field, test in tests.items() %}
    , {{ field.id }}_written as {{ field.id }}, case when {{ test }} then {{ state }} end as {{ field.state }}
{% endfor %}
from {{ rolled }}
where {{ tests.values() | join(" or ") }}
{% endmacro %}

{# One row per record that the step passed over or worked on. #}
{% macro passed_over(records, rolled, where) %}
select row_id, copy_id, obstacle as reason from {{ rolled }}
{% if where %}
union all
select row_id, copy_id, {{ ("`where` (%s) is not true" % where.text) | literal }} from {{ records }} where not is_chosen
{% endif %}
{% endmacro %}
