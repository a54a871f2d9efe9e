{% from "donors/score_match.sql" import point %}
{% from "donors/stand_ins.sql" import shuffled %}
{% from "methods/model/linear.sql" import scaled %}

{# One row per recipient. #}
{% macro deviations(recipients, fits, spread) %}
select row_id, copy_id, {{ scaled("deviation", spread) }} as deviation
from {{ recipients }} as recipients
join {{ fits }} as fits on fits.class_id = recipients.class_id
{% endmacro %}

{# One row per donor. #}
{% macro ordered(donors) %}
select class_id, row_id, weight, {{ point("score") }} as point, {{ shuffled() }} as shuffled from {{ donors }}
{% endmacro %}

{# One row per cell and fit: how far the recipients' terms lie from their donors', weighted by their effect on the cell. #}
{% macro gaps(scores, cells, recipients, donors, fits, columns) %}
select
    scores.domain_id, scores.copy_id, scores.term, recipient.fit_id
{% for column in columns %}
    , {{ sql.total("scores.score / nullif(fits.deviation, 0) * (recipient.%s - donor.%s)" % (column, column)) }} as g_{{ loop.index0 }}
{% endfor %}
from {{ scores }} as scores
join {{ cells }} as cells on {{ sql.same_record("cells", "scores") }}
join {{ recipients }} as recipient on {{ sql.same_record("recipient", "scores") }}
join {{ donors }} as donor on donor.row_id = cells.donor_id and donor.copy_id = cells.copy_id
join {{ fits }} as fits on fits.fit_id = recipient.fit_id
group by scores.domain_id, scores.copy_id, scores.term, recipient.fit_id
{% endmacro %}

{# One row per cell and fit: the gaps times the inverse of X'WX, which has a row for each `place`. #}
{% macro solved(gaps, inverse, size) %}
select domain_id, copy_id, term, fit_id{% for place in range(size) %}, sum(gap * b_{{ place }}) as v_{{ place }}{% endfor %}

from (
    select domain_id, copy_id, term, inverse.*, case place{% for place in range(size) %} when {{ place }} then g_{{ place }}{% endfor %} end as gap
    from {{ gaps }} as gaps
    join {{ inverse }} as inverse on inverse.fit_id = gaps.fit_id
) as parts
group by domain_id, copy_id, term, fit_id
{% endmacro %}

{# One row per cell and donor of a fit that reaches it. #}
{% macro passed(solved, donors, columns) %}
select
    solved.domain_id, solved.copy_id, solved.term, donors.row_id,
    fit_weight * residual * (0{% for column in columns %} + v_{{ loop.index0 }} * {{ column }}{% endfor %}) as score
from {{ donors }} as donors
join {{ solved }} as solved on solved.fit_id = donors.fit_id
{% endmacro %}
