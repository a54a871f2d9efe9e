{# One row per donor: its part in the two sums of its class's ratio. #}
{% macro donors(donors, ratio) %}
select
    class_id, row_id, copy_id, stratum_id, psu_id,
    weight * {{ ratio.numerator }} as top,
    weight * {{ ratio.denominator }} as bottom
from {{ donors }}
where {{ ratio.numerator }} is not null
{% endmacro %}

{# The change in top / bottom, in a form that does not subtract two nearly equal ratios. NULL if bottom vanishes. #}
{% macro ratio_change(top, bottom) -%}
(({{ top }} - sums.top / nullif(sums.bottom, 0) * ({{ bottom }}))
    / case when abs(sums.bottom + {{ bottom }}) > 1e-11 * abs(sums.bottom) then sums.bottom + {{ bottom }} end)
{%- endmacro %}

{# One row per class and row of `deltas`. #}
{% macro moves(rows, deltas) %}
with changes as (
    select
        deltas.class_id as term_id,
        deltas.block_id,
        deltas.psu_id,
        {{ ratio_change("common.top", "common.bottom") }} as common_move,
        {{ ratio_change("common.top + deltas.top", "common.bottom + deltas.bottom") }} as own_move
    from {{ deltas }} as deltas
    join (select * from {{ deltas }} where psu_id is null) as common
        on common.class_id = deltas.class_id and common.block_id = deltas.block_id
    join (select class_id, sum(top) as top, sum(bottom) as bottom from {{ rows }} group by class_id) as sums
        on sums.class_id = deltas.class_id
    where sums.bottom <> 0
)

select
    term_id,
    block_id,
    psu_id,
    case when psu_id is null then coalesce(common_move, 0) else coalesce(own_move, 0) - coalesce(common_move, 0) end as move,
    case when psu_id is null then common_move is null else own_move is null end as lacks_donors
from changes
{% endmacro %}

{% macro without_donors(moves, classes) %}
select label as offender from {{ classes }} where class_id in (select term_id from {{ moves }} where lacks_donors)
{% endmacro %}

{% macro terms(recipients, ratio) %}
select row_id, copy_id, class_id as term_id, {{ ratio.multiplier }} as multiplier from {{ recipients }}
{% endmacro %}

{# One row per recipient: the standard deviation about a class's ratio, where the variance grows with the auxiliary. #}
{% macro deviations(donors, recipients, ratio) %}
with parts as (select class_id, weight, {{ ratio.numerator }} as top, {{ ratio.denominator }} as bottom from {{ donors }})

select row_id, copy_id, sqrt(abs({{ ratio.multiplier }}) * unit_variance) as deviation
from {{ recipients }} as recipients
join (
    select
        parts.class_id,
        sum(weight * power(top - fitted * bottom, 2)) / nullif(sum(weight * abs(bottom)), 0) * count(*) / nullif(count(*) - 1, 0) as unit_variance
    from parts
    join (select class_id, sum(weight * top) / nullif(sum(weight * bottom), 0) as fitted from parts group by class_id) as ratios
        on ratios.class_id = parts.class_id
    group by parts.class_id
) as classes on classes.class_id = recipients.class_id
{% endmacro %}
