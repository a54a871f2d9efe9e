{% from "fitting/terms.sql" import comparable, comparable_level %}

{# One row per class, with the numeric predictors, which have these `places` in the matrix. #}
{% macro numeric(given, scales, outcomes, places, kept) %}
select
    {{ sql.each(kept, "given") }}given.class_id
{% for j in outcomes %}
{% for place in [0] + places %}
    , b_{{ j }}_{{ place }} as b_{{ j }}_{{ loop.index0 }}
{% endfor %}
{% endfor %}
{% for place in places %}
    , centre_x_{{ place }} as centre_x_{{ loop.index }}, stretch_x_{{ place }} as stretch_x_{{ loop.index }}
{% endfor %}
from {{ given }} as given
{% if places %}
join {{ scales }} as scales on scales.class_id = given.class_id
{% endif %}
{% endmacro %}

{# One row per class and level of a category, whose terms have these `places` in the matrix. #}
{% macro effects(given, scales, outcomes, terms, name, places) %}
select
    given.class_id, terms.predictor, terms.level
{% for j in outcomes %}
    , cast(0 as double)
{% for place in places %}
    + b_{{ j }}_{{ place }} * (case when terms.place = {{ place }} then 1 else 0 end - centre_x_{{ place }}) * stretch_x_{{ place }}
{% endfor %}
    as effect_{{ j }}
    , case{% for place in places %} when terms.place = {{ place }} then b_{{ j }}_{{ place }} * stretch_x_{{ place }}{% endfor %} when true then cast(0 as double) end as slope_{{ j }}
{% endfor %}
from {{ given }} as given
join {{ scales }} as scales on scales.class_id = given.class_id
cross join (select * from {{ terms }} where predictor = {{ name | literal }}) as terms
{% endmacro %}

{# Each row whose class has coefficients, with those and its linear predictors. #}
{% macro predicted(rows, tables, numbers, categories, multipliers, names, ws) %}
select
    given.*
{% for name in names %}
{% set j = loop.index0 %}
    , b_{{ j }}_0
{% for _ in numbers %}
        + b_{{ j }}_{{ loop.index }} * scaled_{{ loop.index }}
{% endfor %}
{% for multiplier in multipliers %}
        + effects_{{ loop.index }}.effect_{{ j }}{{ " + effects_%d.slope_%d * (%s - 1)" % (loop.index, j, multiplier) if multiplier }}
{% endfor %}
    as {{ name }}
{% endfor %}
from (
    select *{% for number in numbers %}, ({{ number }} - centre_x_{{ loop.index }}) * stretch_x_{{ loop.index }} as scaled_{{ loop.index }}{% endfor %}

    from {{ rows }} as members
    join {{ tables["coefficients"] }} as coefficients using (class_id)
) as given
{% for category in categories %}
{% set own = "effects_%d" % loop.index %}
left join (
    select class_id, {{ comparable_level(category) }} as level{% for _ in names %}, effect_{{ loop.index0 }}, slope_{{ loop.index0 }}{% endfor %}

    from {{ tables[own] }}
    {{ sql.once(ws) }}
) as {{ own }} on {{ own }}.class_id = given.class_id and {{ own }}.level = {{ comparable(category) }}
{% endfor %}
{# A later filter would make these joins inner ones, and a planner might then join two categories on the class alone. #}
{{ sql.once(ws) if categories }}
{% endmacro %}
