{# One row per imputed record and term: what a move of 1 in the term adds to the cell's totals. #}
{% macro exposed(rows, terms, cells, fields, slopes, stride) %}
select
    entered.row_id, entered.copy_id, domain_id, {{ "term_id %% %d" % stride if stride else 0 }} as term, stratum_id, psu_id, term_id,
    top * multiplier as top,
    bottom * multiplier as bottom
from (
    select
        row_id, copy_id, domain_id, stratum_id, psu_id,
        weight * {{ slopes.get("top", 0) }} as top,
        weight * {{ slopes.get("bottom", 0) }} as bottom
    from {{ rows }}
) as entered
join {{ cells }} as cells on {{ sql.same_record("cells", "entered") }}
join {{ terms }} as terms on {{ sql.same_record("terms", "entered") }}
where {% for field in fields %}cells.{{ field.state }} is not null{{ " or " if not loop.last }}{% endfor %}
{% endmacro %}

{# A replicate's shift is its move times its exposure. Each is a common part plus the dropped PSU's own part, and
   multiplying them out keeps the rows linear in the PSUs. #}
{% macro shifts(exposed, deltas, moves) %}
with exposures as (
    select domain_id, copy_id, term, term_id, sum(top) as top, sum(bottom) as bottom
    from {{ exposed }}
    group by domain_id, copy_id, term, term_id
)

select
    exposures.domain_id, exposures.copy_id, exposures.term, moves.block_id, moves.psu_id,
    move * (exposures.top + coalesce(common.top, 0)) as top,
    move * (exposures.bottom + coalesce(common.bottom, 0)) as bottom
from {{ moves }} as moves
join exposures on exposures.term_id = moves.term_id
left join (select * from {{ deltas }} where psu_id is null) as common
    on {{ sql.same_cell("common", "exposures") }} and common.term_id = moves.term_id and common.block_id = moves.block_id
union all
select
    own.domain_id, own.copy_id, own.term, own.block_id, own.psu_id,
    (common_move.move + coalesce(own_move.move, 0)) * own.top as top,
    (common_move.move + coalesce(own_move.move, 0)) * own.bottom as bottom
from (select * from {{ deltas }} where psu_id is not null) as own
join (select * from {{ moves }} where psu_id is null) as common_move
    on common_move.term_id = own.term_id and common_move.block_id = own.block_id
left join {{ moves }} as own_move on own_move.term_id = own.term_id and own_move.psu_id = own.psu_id
{% endmacro %}

{# Each row once for every category, in a class of its own, so that a step's movement serves all categories at once. #}
{% macro by_category(rows, columns, categories, stride, value=none) %}
select
    {{ sql.each(columns, "given") }}given.class_id * {{ stride }} + categories.term as class_id
{% if value %}
    , cast({{ value.usable }} = categories.label as integer) as in_category
{% endif %}
from {{ rows }} as given
cross join {{ categories }} as categories
{% endmacro %}
