-- One row per target, at the end of the run. Counts are summed over the copies.
{% for field, records in fields %}
{% set is_filled = "%s in (%s)" % (field.state, filled | join(", ")) %}
select
    {{ field.position }} as position,
    {{ field.name | literal }} as variable,
    count(case when {{ field.id }} is null or {{ is_filled }} then 1 end) as missing,
    count(case when {{ field.id }} is null then 1 end) as unfilled,
    count(case when {{ field.id }} is null and sample_weight = 0 then 1 end) as weightless,
    {{ sql.total("case when %s then sample_weight end" % is_filled) }} / nullif(sum(sample_weight), 0) as weighted_share
from {{ records }}
where {{ field.may_apply }}
{{ "union all" if not loop.last }}
{% endfor %}
