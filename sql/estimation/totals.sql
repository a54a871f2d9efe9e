{% from "estimation/sample.sql" import counted %}

{# Each row with its unweighted part in the two totals. #}
{% macro sides(rows, top, bottom) %}
select *, 0 as term, {{ top.number }} as top_value, {{ bottom.number if bottom else 0 }} as bottom_value from {{ rows }}
{% endmacro %}

{# One row per record and cell, as Scheme.deltas takes them. #}
{% macro measured(sides) %}
select
    variance_row as row_id, copy_id, domain_id, term, variance_stratum as stratum_id, variance_psu as psu_id,
    weight * top_value as top,
    weight * bottom_value as bottom
from {{ sides }}
{% endmacro %}

{# One row per cell and PSU, or stratum. All that follows reads these sums, so the records are scanned once. #}
{% macro sums(sides, sample) %}
{% set is_grouped = sample.design.psu_exprs or sample.donors or not sample.by_psu %}
{% set sum = "sum" if is_grouped else "" %}
select
    domain_id, copy_id, term,
    variance_stratum as stratum_id,
    {{ "variance_psu" if sample.by_psu else "variance_stratum" }} as psu_id,
    {{ sum }}(weight * top_value) as top,
    {{ sum }}(weight * bottom_value) as bottom,
    {{ sum }}(weight * top_value * top_value) as top_top,
    {{ sum }}(weight * top_value * bottom_value) as top_bottom,
    {{ sum }}(weight * bottom_value * bottom_value) as bottom_bottom,
    {{ counted(sample, sum) }}
from {{ sides }}
{% if is_grouped %}
group by domain_id, copy_id, term, variance_stratum{{ ", variance_psu" if sample.by_psu }}
{% endif %}
{% endmacro %}

{# One row per cell. `simple_variance` is that of a simple random sample of the same size, drawn with replacement. #}
{% macro cells(sums, is_ratio) %}
with totals as (
    select
        domain_id, copy_id, term,
{% for name in ("top", "bottom", "top_top", "top_bottom", "bottom_bottom", "members", "weight_sum") %}
        sum({{ name }}) as {{ name }},
{% endfor %}
{% if is_ratio %}
        {# A denominator that overflows must not pass for one that is zero. #}
        case
            when not {{ sql.is_finite("sum(bottom_bottom)") }} then sum(bottom_bottom)
            else {{ sql.ratio("sum(top)", "sum(bottom)", "sqrt(sum(weight_sum)) * sqrt(sum(bottom_bottom))") }}
        end as estimate
{% else %}
        sum(top) as estimate
{% endif %}
    from {{ sums }}
    group by domain_id, copy_id, term
)

select
    domain_id, copy_id, term, top, bottom, estimate,
    case when squares > 1e-12 * top_top then weight_sum * squares / nullif(members - 1, 0){{ " / bottom / bottom" if is_ratio }} end as simple_variance
from (
    select
        *,
        top_top - {{ "2 * estimate * top_bottom + estimate * estimate * bottom_bottom" if is_ratio else "top * top / nullif(weight_sum, 0)" }} as squares
    from totals
) as spread
{% endmacro %}

{# One row per cell and key. #}
{% macro by_keys(sides, keys) %}
select domain_id, copy_id, term, {{ sql.each(keys) }}sum(weight * top_value) as top, sum(weight * bottom_value) as bottom, sum(abs(weight)) as size
from {{ sides }}
group by {{ sql.each(keys) }}domain_id, copy_id, term
{% endmacro %}

{# One row per row of `sums`: its linearised score. #}
{% macro scores(sums, cells, is_ratio, keys) %}
select
    sums.domain_id, sums.copy_id, sums.term, {{ sql.each(keys) }}
    {{ "(sums.top - estimate * sums.bottom) / nullif(cells.bottom, 0)" if is_ratio else "sums.top" }} as score
from {{ sums }} as sums
join {{ cells }} as cells on {{ sql.same_cell("cells", "sums") }}
{% endmacro %}

{# One row per cell and replicate. #}
{% macro again(sides, is_ratio) %}
{% set top, bottom = "replicate_weight * top_value", "replicate_weight * bottom_value" %}
select
    domain_id, original_id as copy_id, term, replicate,
    {{ sql.ratio("sum(%s)" % top, "sum(%s)" % bottom, "sum(abs(%s))" % bottom) if is_ratio else "sum(%s)" % top }} as estimate
from {{ sides }}
group by domain_id, original_id, term, replicate
{% endmacro %}
