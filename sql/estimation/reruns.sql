{# One row per record and rerun, where the records' copies are the reruns. #}
{% macro redone_rows(rows, copies) %}
select entered.*, copies.original_id, copies.rerun as replicate, weight as replicate_weight
from {{ rows }} as entered
join {{ copies }} as copies on copies.copy_id = entered.copy_id
{% endmacro %}

{# One row per record and replicate, with its full-sample values. Its change of weight is scaled by the sampling fraction f,
   or unless it `is_sampled` by the root of f (1 - f). #}
{% macro scaled_rows(rows, weights, copies, strata, is_sampled) %}
select
    entered.*,
    copies.original_id,
    copies.rerun as replicate,
    weight + (weights.sample_weight - weight) * {{ "(1 - unsampled)" if is_sampled else "sqrt(unsampled * (1 - unsampled))" }} as replicate_weight
from {{ weights }} as weights
join (select * from {{ copies }} where run = 0) as copies on copies.copy_id = weights.copy_id
join {{ rows }} as entered on entered.row_id = weights.row_id and entered.copy_id = copies.original_id
join {{ strata }} as strata on strata.stratum_id = entered.stratum_id
{% endmacro %}

{# One row per cell and rerun. Where it has no record, a total is 0, and anything else is lost. Given the copies that are
   `pooled`, it deviates from their mean. #}
{% macro deviations(cells, estimates, copies, is_additive, is_rerun, pooled) %}
select
    cells.domain_id, copies.original_id as copy_id, cells.term, copies.replicate, run, coefficient,
    {{ "coalesce(again.estimate, 0)" if is_additive else "again.estimate" }} - cells.estimate as deviation
{% if pooled %}
from (
    select domain_id, term, sum(estimate) / {{ "max(all_copies)" if is_additive else "count(estimate)" }} as estimate
    from (select * from {{ cells }} where estimate is not null) as cells
    cross join (select count(*) as all_copies from {{ pooled }}) as counted
    group by domain_id, term
) as cells
cross join {{ copies }} as copies
{% else %}
from {{ cells }} as cells
join {{ copies }} as copies on copies.original_id = cells.copy_id
{% endif %}
left join {{ estimates }} as again
    on again.domain_id = cells.domain_id and again.term = cells.term
    and again.copy_id = copies.original_id and again.replicate = copies.rerun
where cells.estimate is not null{{ " and run = 0" if not is_rerun }}
{% endmacro %}

{# Each rerun's deviation, less that of the fixed values in the same replicate. #}
{% macro less_sampled(reruns, fixed, is_paired) %}
select
    reruns.domain_id, reruns.copy_id, reruns.term, reruns.replicate, reruns.run, reruns.coefficient,
    reruns.deviation - coalesce(fixed.deviation, 0) as deviation
from {{ reruns }} as reruns
left join {{ fixed }} as fixed
    on fixed.domain_id = reruns.domain_id and fixed.term = reruns.term and fixed.replicate = reruns.replicate
    {{ "and fixed.copy_id = reruns.copy_id" if not is_paired }}
{% endmacro %}

{# One row per domain, term and replicate, with the variance that all of the `products` give. #}
{% macro pairs(deviations) %}
select *, sum(coefficient * one * other) over (partition by domain_id, term) as products
from (
    select
        domain_id, term, replicate,
        max(coefficient) as coefficient,
        max(case when run = 0 then deviation end) as one,
        max(case when run = 1 then deviation end) as other
    from {{ deviations }}
    group by domain_id, term, replicate
) as pairs
{% endmacro %}

{% macro is_negative() %}products < 0{% endmacro %}

{% macro means(pairs) %}
select domain_id, term, replicate, coefficient, (one + other) / 2 as deviation from {{ pairs }}
{% endmacro %}

{# Added, and not subtracted, they give the mean square of a single rerun. #}
{% macro half_differences(pairs) %}
select domain_id, term, replicate, case when {{ is_negative() }} then coefficient else -coefficient end as coefficient, (one - other) / 2 as deviation
from {{ pairs }}
{% endmacro %}

{# Each row, once for each copy of the full sample. #}
{% macro in_every_copy(rows, copies) %}
select domain_id, copies.copy_id, term, replicate, coefficient, deviation
from {{ rows }} as deviations
cross join {{ copies or "(select 1 as copy_id)" }} as copies
{% endmacro %}
