{% from "records/naming.sql" import record %}

{# One row per record that some copy of a multiply imputed source lacks. #}
{% macro partial(staged, job) %}
select min({{ record(job.identity) }}) as offender
from {{ staged.base }}
group by row_id
having count(*) < (select count(*) from {{ staged.copies }})
{% endmacro %}

{# One row per domain and term: its copies' mean estimate, and the variance within and between them.
   A copy with no estimate is left out, or counts as 0 where the statistic `is_additive`. #}
{% macro combined(result, copies, is_additive) %}
with counted as (
    select
        domain_id, term,
        max(all_copies) as all_copies,
        {{ "max(all_copies)" if is_additive else "count(*)" }} as m,
        count(*) as present,
        sum(estimate) as total
    from {{ result }} as result
    cross join (select count(*) as all_copies from {{ copies }}) as copies
    where estimate is not null
    group by domain_id, term
)

select
    counted.domain_id, counted.term, m, all_copies,
    total / m as estimate,
    case when count(variance) = present then sum(variance) / m end as within_copies,
    (sum(power(estimate - total / m, 2)) + (m - present) * power(total / m, 2)) / nullif(m - 1, 0) as between_copies,
    avg(df) as df,
    avg(kish) as kish,
    sum(simple_variance) / m as simple_variance,
    sum(n) / all_copies as n,
    sum(n_imputed) / all_copies as n_imputed
from {{ result }} as result
join counted on counted.domain_id = result.domain_id and counted.term = result.term
where estimate is not null
group by counted.domain_id, counted.term, m, all_copies, present, total
{% endmacro %}

{# One row per domain and term, by Rubin's rules with Barnard and Rubin's (1999) degrees of freedom. #}
{% macro rubin(combined) %}
with shares as (
    select *, coalesce((1 + 1 / m) * between_copies / nullif(variance, 0), 0) as share
    from (select *, within_copies + (1 + 1 / m) * between_copies as variance from {{ combined }}) as totals
),

pooled as (
    select
        *,
        {# In a census the copies alone vary. #}
        case when within_copies = 0 and between_copies > 0 then m - 1 else observed_df / (1 + observed_df * share * share / nullif(m - 1, 0)) end as pooled_df
    from (select *, (df + 1) / (df + 3) * df * greatest(1 - share, 0) as observed_df from shares) as observed
)

select
    domain_id, term, estimate, variance, pooled_df as df, n, n_imputed, kish, simple_variance,
    cast(null as double) as lower,
    cast(null as double) as upper,
    share + (1 - share) * 2 / (pooled_df + 3) as fmi
from pooled
{% endmacro %}

{# One row per domain and term, with no allowance for the variance between copies. #}
{% macro averaged(combined) %}
select
    domain_id, term, estimate, within_copies as variance, df, n, n_imputed, kish, simple_variance,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as fmi
from {{ combined }}
{% endmacro %}

{% macro incomplete() %}m < all_copies or m = 1{% endmacro %}
