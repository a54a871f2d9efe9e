{# One row per cell that has a value and applies. #}
{% macro cells(records, field, filled) %}
select {{ field.id }} as value, sample_weight as weight, {{ field.state }} in ({{ filled | join(", ") }}) as is_imputed
from {{ records }}
where {{ field.usable }} is not null
{% endmacro %}

{% macro extent(cells) %}
select min(number), max(number), avg(number), stddev_pop(number), count(case when number <> {{ sql.whole("number") }} then 1 end)
from (select cast(value as double) as number from {{ cells }}) as numbers
{% endmacro %}

{% macro weights() -%}
sum(case when is_imputed then 0 else weight end) as reported, sum(case when is_imputed then weight else 0 end) as imputed
{%- endmacro %}

{# One row per bin, empty ones included. `edges` lie between the bins. #}
{% macro histogram(cells, bins, edges) %}
select bins.position, label, lower, coalesce(reported, 0) as reported, coalesce(imputed, 0) as imputed
from {{ bins }} as bins
left join (
    select position, {{ weights() }}
    from (
        select
            *,
            case {% for edge in edges %}when cast(value as double) < {{ edge | literal }} then {{ loop.index }} {% endfor %}when true then {{ edges | length + 1 }} end as position
        from {{ cells }}
    ) as placed
    group by position
) as filled on filled.position = bins.position
{% endmacro %}

{% macro counted(cells, field) %}
select label, count(*) as records, {{ weights() }}
from (select *, {{ sql.text("value", field.kind) }} as label from {{ cells }}) as labelled
group by label
{% endmacro %}

{# One row for each of the commonest categories, and one for all others. #}
{% macro categories(counted, most) %}
select
    cast(coalesce(position, {{ most + 1 }}) as integer) as position,
    coalesce(commonest.label, '(others)') as label,
    cast(null as double) as lower,
    sum(reported) as reported,
    sum(imputed) as imputed
from {{ counted }} as counted
left join (
    select label, row_number() over (order by records desc, label) as position
    from (select * from {{ counted }} order by records desc, label limit {{ most }}) as kept
) as commonest on commonest.label = counted.label
group by position, commonest.label
{% endmacro %}

{% macro shares(binned, field) %}
select
    {{ field.name | literal }} as variable,
    position,
    label,
    lower,
    reported / nullif(sum(reported) over (), 0) as reported,
    imputed / nullif(sum(imputed) over (), 0) as imputed
from {{ binned }}
{% endmacro %}

{# One row per step and number of uses. #}
{% macro donor_use(steps) %}
{% for step, changes in steps.items() %}
select {{ step | literal }} as step, uses, count(*) as donors
from (
    select count(*) as uses
    from (
{% for cells in changes %}
        select donor_id, copy_id from {{ cells }} where donor_id is not null{{ " union all" if not loop.last }}
{% endfor %}
    ) as donations
    group by donor_id, copy_id
) as counted
group by uses
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{% macro imputed(summary) %}select distinct variable from {{ summary }} where imputed > 0 and weighted_share > 0{% endmacro %}

{% macro bounds(models, steps) %}
select * from {{ models }} where step in ({{ steps | map("literal") | join(", ") }}) and term in ('lower', 'upper')
{% endmacro %}
