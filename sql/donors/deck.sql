{% from "donors/eligibility.sql" import traits %}

{# One row per donor, which makes one draw of the bootstrap: the place of the donor that it `picks`. #}
{% macro picks(pool, stream) %}
select members.class_id, row_id, cast(floor({{ sql.uniform(stream) }} * classes.donors) as bigint) + 1 as picks
from {{ pool.donors }} as members
join {{ pool.classes.table }} as classes on classes.class_id = members.class_id
{% endmacro %}

{# One row per donor that was picked. #}
{% macro resampled(pool, picks) %}
select donors.*, times
from {{ pool.donors }} as donors
join {{ picks }} as places on places.class_id = donors.class_id and places.row_id = donors.row_id
join (select class_id, picks, count(*) as times from {{ picks }} group by class_id, picks) as picked
    on picked.class_id = places.class_id and picked.picks = places.place
{% endmacro %}

{# One row per recipient that has an eligible donor, with the first of them by `rank`. #}
{% macro best(deck, rank) %}
select recipient.class_id, recipient.row_id, arg_min(donor.row_id, {{ rank }}) as donor_id
from {{ deck.recipients }} as recipient
join {{ traits(deck.rule, deck.donors, ["donors.*"]) | trim }} as donor on donor.class_id = recipient.class_id
where {{ deck.rule.condition }} and {{ rank }} is not null
group by recipient.class_id, recipient.row_id
{% endmacro %}

{% macro placed(members, places) %}
select members.*, cast(place as bigint) as place
from {{ members }} as members
join {{ places }} as places on places.class_id = members.class_id and places.row_id = members.row_id
{% endmacro %}

{# One row per recipient and attempt: the first is the donor at its own place, and each other a `step` further. #}
{% macro steps(waiting, donors, first, last, step) %}
select attempts.class_id, attempts.row_id, attempt, donors.row_id as donor_id
from (select class_id, row_id, place, unnest(generate_series({{ first }}, {{ last }})) as attempt from {{ waiting }}) as attempts
join {{ donors }} as donors
    on donors.class_id = attempts.class_id and donors.place = attempts.place + (attempt - 1) * {{ step | literal }}
{% endmacro %}

{# How soon a recipient comes to a donor. Those behind it come after all that lie ahead. #}
{% macro way(step, reverses) %}
{% set ahead = "(donor.place - recipient.place) * %s" % step | literal %}
(case when {{ ahead }} >= 0 then {{ ahead }}{{ " else %d - %s" % (2 ** 40, ahead) if reverses }} end)
{% endmacro %}
