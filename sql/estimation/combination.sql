{% from "pipeline/rao_shao.sql" import ratio_change %}

{% macro is_source(rows) -%}
{{ rows }}.domain_id = multipliers.source_domain and {{ rows }}.copy_id = multipliers.copy_id and {{ rows }}.term = multipliers.source_term
{%- endmacro %}

{# One row per cell and key. A source with no row adds 0, and one whose measure is NULL leaves the sum unknown. #}
{% macro combined(rows, multipliers, keys, measure) %}
select
    multipliers.domain_id, multipliers.copy_id, multipliers.term, {{ sql.each(keys) }}
    case when count({{ measure }}) = count(*) then sum(multiplier * {{ measure }}) end as {{ measure }}
from {{ rows }} as sources
join {{ multipliers }} as multipliers on {{ is_source("sources") }}
group by {{ sql.each(keys) }}multipliers.domain_id, multipliers.copy_id, multipliers.term
{% endmacro %}

{# One row per row of a ratio's `deltas`. As there, a dropped PSU's row holds what it adds to its block's common row. #}
{% macro of_ratios(deltas, cells) %}
select
    deltas.domain_id, deltas.copy_id, deltas.term, deltas.block_id, deltas.psu_id,
    case
        when deltas.psu_id is null then {{ ratio_change("deltas.top", "deltas.bottom") }}
        else {{ ratio_change("common.top + deltas.top", "common.bottom + deltas.bottom") }} - {{ ratio_change("common.top", "common.bottom") }}
    end as top
from {{ deltas }} as deltas
join (select * from {{ deltas }} where psu_id is null) as common
    on {{ sql.same_cell("common", "deltas") }} and common.block_id = deltas.block_id
join {{ cells }} as sums on {{ sql.same_cell("sums", "deltas") }}
{% endmacro %}

{# One row per cell and replicate, from the `estimates` of its sources there. #}
{% macro again(estimates, point) %}
{% set estimate = "coalesce(again.estimate, 0)" if point.source.is_additive else "again.estimate" %}
select
    cells.domain_id, cells.copy_id, cells.term, replicates.replicate,
    case when count({{ estimate }}) = count(*) then cells.estimate + sum(multiplier * ({{ estimate }} - sources.estimate)) end as estimate
from {{ point.multipliers }} as multipliers
join {{ point.cells }} as cells on {{ sql.same_cell("cells", "multipliers") }}
join {{ point.source.cells }} as sources on {{ is_source("sources") }}
cross join (select distinct replicate from {{ estimates }}) as replicates
left join {{ estimates }} as again on {{ is_source("again") }} and again.replicate = replicates.replicate
group by cells.domain_id, cells.copy_id, cells.term, cells.estimate, replicates.replicate
{% endmacro %}

{# One row per cell, which is its own source. #}
{% macro unchanged(cells) %}
select domain_id, copy_id, term, domain_id as source_domain, term as source_term, 1 as multiplier from {{ cells }}
{% endmacro %}
