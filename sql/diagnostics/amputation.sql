{% from "records/naming.sql" import record %}

{# One row per record whose cell of `field` holds a reported value. #}
{% macro reported(records, field, states, propensity) %}
select *, {{ propensity.number if propensity else "cast(1 as double)" }} as propensity
from {{ records }}
where {{ field.usable }} is not null and {{ field.state }} in ({{ states | join(", ") }})
{% endmacro %}

{% macro bad_propensity(rows, job) %}
select {{ record(job.identity) }} as offender
from {{ rows }}
where propensity is null or propensity < 0 or not {{ sql.is_finite("propensity") }}
{% endmacro %}

{# A class's totals. #}
{% macro size() %}count(*){% endmacro %}
{% macro mean_propensity() %}avg(propensity){% endmacro %}
{% macro class_hash() %}min(key_hash){% endmacro %}

{# One row per cell that can be hidden. `share` averages 1 in each class. #}
{% macro candidates(members, classes) %}
select row_id, key_hash, members.class_id, size, class_hash, propensity / mean_propensity as share
from {{ members }} as members
join {{ classes }} as classes on classes.class_id = members.class_id
where propensity > 0
{% endmacro %}

{# One row per cell and round. `priority` is that of Pareto sampling. A quota's fraction is settled by a draw. #}
{% macro drawn(candidates, streams, rate) %}
{% set constants = ("k1", "k2", "k3", "k4") %}
select
    row_id, round_id, class_id, quota,
    draw < chance as is_drawn,
    draw / (1 - draw) * (1 - chance) / chance as priority
from (
    select
        row_id, round_id, class_id,
        {{ sql.uniform(constants) }} as draw,
        least(share * {{ rate | literal }}, 1) as chance,
        floor(size * {{ rate | literal }} + {{ sql.uniform(constants[::-1], "class_hash") }}) as quota
    from {{ candidates }} as candidates
    cross join {{ streams }} as streams
) as draws
{% endmacro %}

{% macro by_chance(drawn) %}select row_id, round_id from {{ drawn }} where is_drawn{% endmacro %}
{% macro by_quota(queued) %}select row_id, round_id from {{ queued }} where place <= quota{% endmacro %}

{# One row per hidden cell, as a change that leaves an ordinary gap. #}
{% macro blanked(cells, field) %}
select row_id, copy_id, {{ field.cast("null") }} as {{ field.id }}, 0 as {{ field.state }} from {{ cells }}
{% endmacro %}
