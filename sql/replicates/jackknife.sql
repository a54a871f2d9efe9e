{# One row per stratum that has a PSU to drop. #}
{% macro blocks(strata) %}
select stratum_id as block_id, psus as replicates, unsampled * (psus - 1) / psus as coefficient
from {{ strata }}
where psus > 1
{% endmacro %}

{# One row per PSU and key. #}
{% macro sums(rows, keys, measures) %}
select {{ sql.each(keys) }}stratum_id, psu_id{% for measure in measures %}, sum({{ measure }}) as {{ measure }}{% endfor %}

from {{ rows }}
group by {{ sql.each(keys) }}stratum_id, psu_id
{% endmacro %}

{# Every PSU of the stratum grows by 1 / (n - 1), and then the dropped one is taken out. #}
{% macro deltas(sums, blocks, keys, measures) %}
select
    {{ sql.each(keys) }}block_id,
    cast(null as bigint) as psu_id
{% for measure in measures %}
    , sum({{ measure }}) / (replicates - 1) as {{ measure }}
{% endfor %}
from {{ sums }} as sums
join {{ blocks }} as blocks on blocks.block_id = sums.stratum_id
group by {{ sql.each(keys) }}block_id, replicates
union all
select
    {{ sql.each(keys) }}block_id,
    psu_id
{% for measure in measures %}
    , -{{ measure }} * replicates / (replicates - 1) as {{ measure }}
{% endfor %}
from {{ sums }} as sums
join {{ blocks }} as blocks on blocks.block_id = sums.stratum_id
{% endmacro %}
