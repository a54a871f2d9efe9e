{# One row per period that has a recipient. #}
{% macro periods(waiting) %}select distinct period_index from {{ waiting }}{% endmacro %}

{% macro span(periods) %}select min(period_index), max(period_index), count(*) from {{ periods }}{% endmacro %}

{# The row lies `lag` periods before one of them. Where their span is known, constants let a scan skip other rows. #}
{% macro among(periods, span, lag) %}
{% set first, last, count = span %}
{{ sql.all_of([
    count and "period_index between %s and %s" % ((first - lag) | literal, (last - lag) | literal),
    (not count or count <= last - first) and "period_index in (select period_index - %s from %s)" % (lag | literal, periods),
]) }}
{% endmacro %}

{# Each record of those periods, beside its unit's row `lag` periods earlier: that row's `start_value`, whether it may
   enter a link, and its row_id as `follows` if it is a gap of this step too. #}
{% macro paired(pool, periods, span, columns, lag, auxiliary, start_states, imputed) %}
{% set field = pool.field %}
select
    {{ sql.each(columns) }}weight,
    sample_weight,
    is_donor,
    is_recipient,
    other_id is not null as has_start_row,
    other_value as link_value,
    case when may_start then other_value end as start_value,
    start_is_imputed,
    start_is_donor,
{% if auxiliary %}
    {{ auxiliary.number }} as auxiliary,
    start_auxiliary,
{% endif %}
    case when other_is_recipient then other_id end as follows
from (select * from {{ pool.everyone }} where {{ among(periods, span, 0) }}) as records
left join (
    select
        row_id as other_id,
        unit_id as other_unit,
        copy_id as other_copy,
        period_index + {{ lag | literal }} as other_period,
        {{ field.usable }} as other_value,
        {{ "%s in (%s)" % (field.state, start_states | join(", ")) if start_states else "true" }} as may_start,
        {{ field.state }} = {{ imputed }} as start_is_imputed,
        {{ field.state }} in ({{ pool.step.donor_states | join(", ") }}) as start_is_donor,
{% if auxiliary %}
        {{ auxiliary.number }} as start_auxiliary,
{% endif %}
        is_recipient as other_is_recipient
    from {{ pool.everyone }}
    where {{ among(periods, span, lag) }}
) as others on other_unit = unit_id and other_copy = copy_id and other_period = period_index
{% endmacro %}

{# The branches of a CASE that say why a gap has nothing to start from. #}
{% macro no_start(step) %}
{% set when = "%d period%s %s" % (step.lag, "s" if step.lag > 1 else "", "earlier" if step.direction == "forward" else "later") %}
when not gap.has_start_row then 'the unit has no row {{ when }}'
when gap.started is null then 'the unit has no {{ "reported " if step.start_from == "reported" }}value {{ when }}'
{% endmacro %}
