{# a_i_j is row i and column j of a system's upper triangle. Its last column is the right-hand side. #}
{% from "methods/model/linear.sql" import scaled %}

{# One row per donor: its part in X'WX and X'We. #}
{% macro parts(donors, columns, entries, model) %}
{% set factors = columns + ["error"] %}
select
    fit_id, row_id, copy_id, stratum_id, psu_id
{% for i, j in entries %}
    , fit_weight * {{ factors[i] }} * {{ factors[j] }} as a_{{ i }}_{{ j }}
{% endfor %}
from (
    select {{ sql.each(columns) }}fit_id, row_id, copy_id, stratum_id, psu_id, fit_weight, {{ scaled("residual", model.spread) }} as error
    from {{ donors }}
    {{ sql.once(model.ws) }}
) as donors
{% endmacro %}

{# One row per row of `deltas`: the whole move of each coefficient, by Gauss-Jordan elimination, and the rank.
   A term whose pivot has vanished does not move. #}
{% macro solved(rows, deltas, size, entries, tolerance, ws) %}
with sums as (
    select fit_id{% for i, j in entries if j < size %}, sum(a_{{ i }}_{{ j }}) as a_{{ i }}_{{ j }}{% endfor %}

    from {{ rows }}
    group by fit_id
),

system_0 as (
    select
        own.fit_id, own.block_id, own.psu_id, 0 as pivots
{% for i, j in entries %}
{% set a = "a_%d_%d" % (i, j) %}
        , {{ "sums.%s + " % a if j < size }}common.{{ a }} + case when own.psu_id is null then 0 else own.{{ a }} end as {{ a }}
{% if i == j %}
        , {{ tolerance | literal }} * sums.{{ a }} as least_{{ i }}
{% endif %}
{% endfor %}
    from {{ deltas }} as own
    join (select * from {{ deltas }} where psu_id is null) as common on common.fit_id = own.fit_id and common.block_id = own.block_id
    join sums on sums.fit_id = own.fit_id
    {{ sql.once(ws) }}
)
{% for k in range(size) %}
,

system_{{ k + 1 }} as (
    select
        fit_id, block_id, psu_id, pivots + case when inverse > 0 then 1 else 0 end as pivots
{% for i, j in entries if j > k %}
{% if i == k %}
        , a_{{ k }}_{{ j }} * inverse as a_{{ i }}_{{ j }}
{% else %}
        , a_{{ i }}_{{ j }} - a_{{ [i, k] | min }}_{{ [i, k] | max }} * a_{{ k }}_{{ j }} * inverse as a_{{ i }}_{{ j }}
{% endif %}
{% if i == j %}
        , least_{{ i }}
{% endif %}
{% endfor %}
    from (
        select *, case when a_{{ k }}_{{ k }} > least_{{ k }} and least_{{ k }} > 0 then 1 / a_{{ k }}_{{ k }} else 0 end as inverse
        from system_{{ k }}
        {{ sql.once(ws) }}
    ) as pivoted
    {{ sql.once(ws) }}
)
{% endfor %}

select fit_id, block_id, psu_id, pivots{% for i in range(size) %}, a_{{ i }}_{{ size }} as move_{{ i }}{% endfor %}

from system_{{ size }}
{% endmacro %}

{# One row per class in which some replicate leaves a term with no donor. #}
{% macro lost_terms(solved, ranks, model) %}
select classes.label as offender
from {{ model.training.classes.table }} as classes
join {{ model.matrix.table }} as scales on scales.class_id = classes.class_id
join {{ ranks }} as ranks on ranks.fit_id = scales.fit_id
join (select fit_id, min(pivots) as pivots from {{ solved }} group by fit_id) as worst on worst.fit_id = scales.fit_id
where worst.pivots < ranks.rank
{% endmacro %}

{# One row per coefficient and row of `solved`. A PSU's row holds what it adds to its block's. #}
{% macro moves(solved, places, size) %}
select
    own.fit_id * {{ size }} + place as term_id,
    own.block_id,
    own.psu_id,
    case place
{% for i in range(size) %}
        when {{ i }} then own.move_{{ i }} - case when own.psu_id is null then 0 else common.move_{{ i }} end
{% endfor %}
    end as move
from {{ solved }} as own
join (select * from {{ solved }} where psu_id is null) as common on common.fit_id = own.fit_id and common.block_id = own.block_id
cross join {{ places }} as places
{% endmacro %}

{# One row per recipient and coefficient. #}
{% macro terms(rows, places, columns, factor) %}
select
    row_id,
    copy_id,
    fit_id * {{ columns | length }} + place as term_id,
    {{ factor }} * case place {% for column in columns %}when {{ loop.index0 }} then {{ column }} {% endfor %}end as multiplier
from {{ rows }} as recipients
cross join {{ places }} as places
{% endmacro %}
