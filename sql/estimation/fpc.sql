{% macro of_role(moves, is_recipient) %}select * from {{ moves }} where {{ "not " if not is_recipient }}is_recipient{% endmacro %}

{# Each score, with its record's stratum. #}
{% macro placed(scores, placed) %}
select scores.*, placed.stratum_id from {{ scores }} as scores join {{ placed }} as placed on {{ sql.same_record("placed", "scores") }}
{% endmacro %}

{# One row per cell and record, as Point.from_independent takes them. #}
{% macro errors(scores, strata, times) %}
select domain_id, copy_id, term, row_id as replicate, {{ times }} * (1 - unsampled) as coefficient, coalesce(score, 0) as deviation
from {{ scores }} as scores
join {{ strata }} as strata on strata.stratum_id = scores.stratum_id
{% endmacro %}

{# One row per cell, block and dropped PSU: what the adjustment adds to the replicate's change. #}
{% macro excess(adjusted, fixed) %}
select domain_id, copy_id, term, block_id, psu_id, case when count(top) = count(*) then sum(top) else 0 end as top
from (
    select domain_id, copy_id, term, block_id, psu_id, top from {{ adjusted }}
    union all
    select domain_id, copy_id, term, block_id, psu_id, -top from {{ fixed }}
) as parts
group by domain_id, copy_id, term, block_id, psu_id
{% endmacro %}

{# The jackknife's blocks, with the sampling fraction in the place of its complement. #}
{% macro blocks(strata) %}
select stratum_id as block_id, psus as replicates, (1 - unsampled) * (psus - 1) / psus as coefficient from {{ strata }} where psus > 1
{% endmacro %}

{% macro large_fractions(strata) %}
select label as offender from {{ strata }} where unsampled < 0.9 - 1e-12
{% endmacro %}
