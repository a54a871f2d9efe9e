{# One row per cell, record and role. `residuals` are the recipients' scores, each with the pairs that name their donors. #}
{% macro moves(residuals, passed, placed) %}
select moves.*, placed.stratum_id, placed.psu_id
from (
    select domain_id, copy_id, term, row_id, is_recipient, sum(score) as score
    from (
{% for scores, pairs in residuals %}
        select domain_id, copy_id, term, row_id, true as is_recipient, -score as score from {{ scores }}
        union all
        select domain_id, scores.copy_id, term, pairs.donor_id, false, score
        from {{ scores }} as scores
        join {{ pairs }} as pairs on {{ sql.same_record("pairs", "scores") }}
        {{ "union all" if passed or not loop.last }}
{% endfor %}
{% for scores in passed %}
        select domain_id, copy_id, term, row_id, false, score from {{ scores }}{{ " union all" if not loop.last }}
{% endfor %}
    ) as parts
    where score is not null
    group by domain_id, copy_id, term, row_id, is_recipient
) as moves
join {{ placed }} as placed on {{ sql.same_record("placed", "moves") }}
{% endmacro %}

{# One row per cell and key. With `copies`, each has the mean over all. An unknown part leaves the sum unknown. #}
{% macro summed(parts, keys, measure, copies) %}
{% set columns = ["domain_id", "term"] + keys + ([] if copies else ["copy_id"]) %}
select {{ sql.each(columns) }}{{ "copy_id, %s / all_copies as " % measure if copies }}{{ measure }}
from (
    select {{ sql.each(columns) }}case when count({{ measure }}) = count(*) then sum({{ measure }}) end as {{ measure }}
    from (
{% for part in parts %}
        select {{ sql.each(columns) }}{{ measure }} from {{ part }}{{ " union all" if not loop.last }}
{% endfor %}
    ) as parts
    group by {{ columns | join(", ") }}
) as sums
{% if copies %}
cross join (select copy_id, count(*) over () as all_copies from {{ copies }}) as copies
{% endif %}
{% endmacro %}

{# The scores, as Scheme.deltas takes them. #}
{% macro measured(scores) %}
select domain_id, copy_id, term, row_id, stratum_id, psu_id, score as top from {{ scores }}
{% endmacro %}

{# One row per cell and replicate. #}
{% macro deviations(deltas, replicates) %}
select domain_id, copy_id, term, replicate, coefficient, top as deviation
from {{ deltas }} as deltas
join {{ replicates }} as replicates on replicates.replicate = deltas.block_id
{% endmacro %}
