{% from "replicates/movement.sql" import ratio_change %}

{# One row per cell, block and dropped PSU. #}
{% macro merged(parts) %}
select domain_id, copy_id, term, block_id, psu_id, sum(top) as top, sum(bottom) as bottom
from (
{% for part in parts %}
    select domain_id, copy_id, term, block_id, psu_id, top, bottom from {{ part }}{{ " union all" if not loop.last }}
{% endfor %}
) as parts
group by domain_id, copy_id, term, block_id, psu_id
{% endmacro %}

{# One row per cell and block. Replicates with no row of their own deviate as the block's common row does. #}
{% macro squares(deltas, point, blocks, is_ratio) %}
with deviations as (
    select
        deltas.domain_id, deltas.copy_id, deltas.term, deltas.block_id, deltas.psu_id,
        case
            when deltas.psu_id is null then {{ ratio_change("deltas.top", "deltas.bottom") if is_ratio else "deltas.top" }}
            else {{ ratio_change("common.top + deltas.top", "common.bottom + deltas.bottom") if is_ratio else "common.top + deltas.top" }}
        end as deviation
    from {{ deltas }} as deltas
    join (select * from {{ deltas }} where psu_id is null) as common
        on {{ sql.same_cell("common", "deltas") }} and common.block_id = deltas.block_id
    join {{ point }} as sums on {{ sql.same_cell("sums", "deltas") }}
)

select
    domain_id, copy_id, term,
    coefficient * (
        {{ sql.total("case when psu_id is not null then deviation * deviation end") }}
        + (replicates - count(psu_id)) * {{ sql.total("case when psu_id is null then deviation * deviation end") }}
    ) as variance
from deviations
join {{ blocks }} as blocks on blocks.block_id = deviations.block_id
group by domain_id, copy_id, term, deviations.block_id, replicates, coefficient
{% endmacro %}
