{% from "records/naming.sql" import record %}

{# One row per unit. A probability of 1 would use up `room` of the total, and its share is in proportion to `amount`:
   equation 3.4, times the room. #}
{% macro units(base, values, job, by, fixes_size) %}
select
    *,
    1 as class_id,
    {{ "cast(1 as double)" if fixes_size else "response" }} as room,
    case when response > 0 and response <= 1 and spread > 0 and importance > 0
        then importance * sqrt(spread{{ " / response" if fixes_size }})
    end as amount
from (
    select
        row_id,
        {{ sql.each(job.key | map(attribute="id")) }}
        {{ record(job.key) }} as unit,
{% for expr in by %}
        {{ expr.sql }} as by_{{ loop.index }},
{% endfor %}
        {{ values.response }} as response,
        {{ values.variance }} as spread,
        {{ values.importance }} as importance
    from {{ base }}
) as units
{% endmacro %}

{% macro unusable(units) %}
select unit as offender from {{ units }} where amount is null
{% endmacro %}

{% macro census(units, total) %}
select {{ sql.text("most", "float") }} as offender
from (select {{ sql.total("room") }} as most from {{ units }}) as census
where most * (1 + 1e-12) < {{ total | literal }}
{% endmacro %}

{# One row per unit. #}
{% macro chosen(units, scales) %}
select units.*, least(scale * amount / room, 1) as probability from {{ units }} as units cross join {{ scales }} as scales
{% endmacro %}

{% macro probabilities(chosen, job, by) %}
select
{% for field in job.key %}
    {{ field.id }} as {{ field.name | identifier }},
{% endfor %}
{% for expr in by %}
{% if expr.field not in job.key %}
    by_{{ loop.index }} as {{ expr.name | identifier }},
{% endif %}
{% endfor %}
    probability as inclusion_probability
from {{ chosen }}
{% endmacro %}

{# One row per stratum. #}
{% macro strata(chosen, by) %}
select
{% for expr in by %}
    by_{{ loop.index }} as {{ expr.name | identifier }},
{% endfor %}
    count(*) as units,
    sum(probability) as sample_size,
    sum(probability * response) as expected_respondents
from {{ chosen }}
{% if by %}
group by {% for _ in by %}by_{{ loop.index }}{{ ", " if not loop.last }}{% endfor %}
{% endif %}
{% endmacro %}
