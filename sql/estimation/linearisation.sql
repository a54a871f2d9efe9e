{# One row per cell and stratum. A PSU with no record in the cell has the score 0, and stays in the design. #}
{% macro within(sums, strata) %}
with means as (
    select domain_id, copy_id, term, sums.stratum_id, psus, unsampled, sum(score) / psus as mean
    from {{ sums }} as sums
    join {{ strata }} as strata on strata.stratum_id = sums.stratum_id
    where psus > 1
    group by domain_id, copy_id, term, sums.stratum_id, psus, unsampled
)

select
    means.domain_id, means.copy_id, means.term,
    unsampled * psus / (psus - 1) * (sum((score - mean) * (score - mean)) + (psus - count(*)) * mean * mean) as variance,
    0 as lost
from {{ sums }} as sums
join means on {{ sql.same_cell("means", "sums") }} and means.stratum_id = sums.stratum_id
group by means.domain_id, means.copy_id, means.term, means.stratum_id, psus, unsampled, mean
{% endmacro %}

{# One row per cell: the sum of unsampled x (score - mean)^2 over the lonely strata, multiplied out. #}
{% macro lonely(scores, strata) %}
with by_stratum as (
    select
        domain_id, copy_id, term, period_index,
        sum(score) as score,
        max(case when psus = 1 then unsampled else 0 end) as share
    from {{ scores }} as scores
    join {{ strata }} as strata on strata.stratum_id = scores.stratum_id
    group by domain_id, copy_id, term, period_index, scores.stratum_id
),

periods as (
    select period_index, sum(psus) as psus, sum(case when psus = 1 then unsampled else 0 end) as shares
    from {{ strata }}
    group by period_index
)

select
    domain_id, copy_id, term,
    sum(share * score * score) - 2 * sum(score) / psus * sum(share * score) + shares * power(sum(score) / psus, 2) as variance,
    0 as lost
from by_stratum
join periods on periods.period_index = by_stratum.period_index
group by domain_id, copy_id, term, psus, shares
{% endmacro %}
