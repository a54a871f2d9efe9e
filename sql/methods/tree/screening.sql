{% macro listed(plan, examples, items, count) %}
(
    select model_id, examples, response, {% for k in range(plan.outcomes) %}outcome_{{ loop.index }}, {% endfor %}place, {{ plan.item(items, "place") }} as value
    from (select *, unnest(generate_series(1, {{ count }})) as place from {{ examples }}) as places
    {{ sql.once(plan.ws) }}
) as listed
{% endmacro %}

{# One row per model and numeric predictor that varies, or is sometimes missing. The cut keeps the squares finite. #}
{% macro numbers(plan, examples) %}
{% set cut = "greatest(least(value, 1e100), -1e100)" %}
select
    model_id, place, min(value), max(value), cast(count(*) as double) / max(examples), var_pop({{ cut }})
{% for k in range(plan.outcomes) %}
    , covar_pop({{ cut }}, cast(outcome_{{ loop.index }} as double))
{% endfor %}
{% for k in range(plan.outcomes) %}
    , var_pop(cast(outcome_{{ loop.index }} as double))
{% endfor %}
from {{ listed(plan, examples, "numbers", plan.numbers | length) }}
where value is not null
group by model_id, place
having max(value) > min(value) or count(*) < max(examples)
{% endmacro %}

{# One row per model, category and level. #}
{% macro levels(plan, examples, least) %}
select
    model_id, place, value, count(*), sum(response),
    sum(0{% for k in range(plan.outcomes) %} + outcome_{{ loop.index }} * outcome_{{ loop.index }}{% endfor %})
{% for k in range(plan.outcomes) %}
    , sum(outcome_{{ loop.index }})
{% endfor %}
from {{ listed(plan, examples, "labels", plan.categories | length) }}
where value is not null
group by model_id, place, value
having count(*) >= {{ least }}
{% endmacro %}
