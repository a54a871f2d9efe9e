{# One row per record and replicate (round_id): the copy of the records in which its fold is hidden. #}
{% macro folds(records, field, streams, copies, folds) %}
select
    row_id,
    round_id,
    cast({{ copies }} + (round_id - 1) * {{ folds }} + floor({{ sql.uniform(("k1", "k2", "k3", "k4")) }} * {{ folds }}) + 1 as integer) as copy_id,
    {{ field.usable }} is not null as is_reported
from {{ records }} as records
cross join {{ streams }} as streams
{% endmacro %}

{% macro hidden(places) %}select row_id, copy_id from {{ places }} where is_reported{% endmacro %}
{% macro runs(numbers, copies) %}select copy_id + {{ copies }} as copy_id from {{ numbers }}{% endmacro %}

{# One row per record and replicate, as a change that sets every target. #}
{% macro gathered(places, records, fields) %}
select places.row_id, places.round_id as copy_id{% for field in fields %}, {{ field.id }}, {{ field.state }}{% endfor %}

from {{ places }} as places
join {{ records }} as records on {{ sql.same_record("records", "places") }}
{% endmacro %}

{% macro entering(records, value, filled, measure) %}
select
    copy_id,
    sample_weight as weight,
    {{ measure }} as measure,
    case when {{ value.field.state }} in ({{ filled | join(", ") }}) then 1 else 0 end as is_imputed
from {{ records }}
where {{ value.usable }} is not null and sample_weight > 0
{% endmacro %}

{# Two rows per copy: the weighted mean and standard deviation. #}
{% macro moments(records, value, filled) %}
with entered as ({{ entering(records, value, filled, value.number) }}),

means as (
    select copy_id, sum(weight * measure) / sum(weight) as mean, count(*) as n, sum(is_imputed) as n_imputed
    from entered
    group by copy_id
),

moments as (
    select means.copy_id, mean, n, n_imputed, sqrt(sum(weight * (measure - mean) * (measure - mean)) / sum(weight)) as sd
    from entered
    join means on means.copy_id = entered.copy_id
    group by means.copy_id, mean, n, n_imputed
)

select
    copy_id, statistic, cast('all' as varchar) as domain, cast(null as varchar) as term,
    case when statistic = 'mean' then mean else sd end as estimate,
    n, n_imputed
from moments
cross join (select 'mean' as statistic union all select 'sd') as statistics
{% endmacro %}

{# One row per category and copy: its weighted share. #}
{% macro shares(records, value, filled) %}
with counted as (
    select copy_id, measure, sum(weight) as weight, count(*) as n, sum(is_imputed) as n_imputed
    from ({{ entering(records, value, filled, sql.text(value.usable, value.kind)) }}) as entered
    group by copy_id, measure
)

select
    totals.copy_id, 'share' as statistic, cast('all' as varchar) as domain, categories.measure as term,
    coalesce(counted.weight, 0) / totals.weight as estimate,
    totals.n, totals.n_imputed
from (select copy_id, sum(weight) as weight, sum(n) as n, sum(n_imputed) as n_imputed from counted group by copy_id) as totals
cross join (select distinct measure from counted) as categories
left join counted on counted.copy_id = totals.copy_id and counted.measure = categories.measure
{% endmacro %}

{# One row per estimated number: the copies that have it, its two means, the variance of the difference, and the share imputed. #}
{% macro compared(completed, replicated, name, is_share) %}
{# A category that was never replicated has the share 0. #}
{% set theirs = "coalesce(replicated.estimate, 0)" if is_share else "replicated.estimate" %}
select
    {{ name | literal if name else "completed.statistic" }} as statistic,
    completed.domain,
    completed.term,
    count(*) as copies,
    avg(completed.estimate) as completed,
    avg({{ theirs }}) as replicated,
    var_samp({{ theirs }} - completed.estimate) as variance,
    cast(sum(completed.n_imputed) as double) / nullif(sum(completed.n), 0) as share
from {{ completed }} as completed
left join {{ replicated }} as replicated
    on replicated.copy_id = completed.copy_id
    and {{ sql.same("replicated", "completed", ["domain", "term"] + ([] if name else ["statistic"])) }}
where completed.estimate is not null and {{ theirs }} is not null
group by {{ "completed.statistic, " if not name }}completed.domain, completed.term
{% endmacro %}
