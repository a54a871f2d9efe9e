{# One row per reported value, with the `measure` that is judged: the value, or its ratio if both are positive. #}
{% macro measured(records, field, against, where, donors, reported, excluded, earlier) %}
{% set value = "cast(%s as double)" % field.id %}
{% set state = field.state if field.is_target else "0" %}
select
    records.*,
{% if against %}
    case when {{ value }} > 0 and {{ against.number }} > 0 then {{ value }} / {{ against.number }} end as measure,
    greatest({{ value }}, {{ against.number }}) as magnitude,
{% else %}
    {{ value }} as measure,
    {{ value }} as magnitude,
{% endif %}
    {{ state }} <> {{ excluded }}{{ " and coalesce(%s, false)" % donors.sql if donors }} as is_donor,
    {{ "coalesce(%s, false)" % where.sql if where else "true" }}{{ " and judged_id is null" if earlier }} as is_waiting
from {{ records }} as records
{% if earlier %}
left join (
{% for members in earlier %}
    select row_id as judged_id, copy_id as judged_copy from {{ members }} where is_waiting{{ " union all" if not loop.last }}
{% endfor %}
) as judged on judged_id = records.row_id and judged_copy = records.copy_id
{% endif %}
where {{ field.usable }} is not null and {{ state }} in ({{ reported | join(", ") }}, {{ excluded }})
{% endmacro %}

{% macro donors() %}count(case when is_donor then measure end){% endmacro %}
{% macro waiting() %}count(case when is_waiting then measure end){% endmacro %}
{% macro skipped() %}count(case when is_waiting and measure is null then 1 end){% endmacro %}
{% macro has_work(level) %}waiting > 0{{ " or skipped > 0" if not level }}{% endmacro %}
{% macro in_use(least) %}measure is not null and classes.donors >= {{ least }}{% endmacro %}

{% macro members(members, field) %}
select class_id, row_id, copy_id, {{ field.id }}, measure, magnitude, is_donor, is_waiting from {{ members }}
{% endmacro %}

{% macro bounding_values(rows, column) %}select class_id, {{ column }} as value from {{ rows }} where is_donor{% endmacro %}

{% macro fitted_medians(bounds) %}select class_id, median_ratio as median from {{ bounds }}{% endmacro %}

{# Each member, with its effect. Ratios that differ from the median only by rounding have none. #}
{% macro effects(members, medians, u) %}
{% if medians %}
select
    members.*,
    case
        when abs(measure - median) <= 1e-13 * median then 0
        when measure < median then 1 - median / measure
        else measure / median - 1
    end * {{ "sqrt(magnitude)" if u == 0.5 else "power(magnitude, %s)" % u | literal }} as effect
from {{ members }} as members
join {{ medians }} as medians on medians.class_id = members.class_id
{% else %}
select *, measure as effect from {{ members }}
{% endif %}
{% endmacro %}

{# The next three give one row per class. #}
{% macro quartile_bounds(quartiles, medians, step) %}
{% set least = "abs(%s * quartiles.median)" % (step.a if step.rule == "hidiroglou_berthelot" else 0) | literal %}
select
    quartiles.*,
{% if medians %}
    medians.median as median_ratio,
{% endif %}
    quartiles.median - {{ step.c | literal }} * greatest(quartiles.median - quartiles.q1, {{ least }}) as lower_bound,
    quartiles.median + {{ step.c | literal }} * greatest(quartiles.q3 - quartiles.median, {{ least }}) as upper_bound
from {{ quartiles }} as quartiles
{% if medians %}
join {{ medians }} as medians on medians.class_id = quartiles.class_id
{% endif %}
{% endmacro %}

{% macro chebyshev_bounds(effects, step) %}
select *, mean - {{ step.c | literal }} * sd as lower_bound, mean + {{ step.c | literal }} * sd as upper_bound
from (select class_id, avg(effect) as mean, stddev_samp(effect) as sd from {{ effects }} where is_donor group by class_id) as moments
{% endmacro %}

{% macro range_bounds(effects, step) %}
select class_id, cast({{ step.lower | literal }} as double) as lower_bound, cast({{ step.upper | literal }} as double) as upper_bound
from {{ effects }}
group by class_id
{% endmacro %}

{# One row per outlier. A value that passes a bound only by rounding lies on it. #}
{% macro cells(effects, bounds, field, step, level, state) %}
{% set outcome = {"flag": "kept", "exclude": "kept, but does not donate", "impute": "blanked"}[step.action] %}
{% set margin = "1e-15 * abs(effect)" if step.rule == "range" else "margin" %}
select
    row_id,
    copy_id,
    {{ "case when false then %s end" % field.id if step.action == "impute" else field.id }} as {{ field.id }},
    {{ state }} as {{ field.state }},
    {{ level }} as level,
    effect as distance,
    case when effect < lower_bound then 'below the lower' else 'above the upper' end || ' bound of the {{ step.rule }} rule; {{ outcome }}' as reason
from {{ effects }} as effects
join (select *, 1e-12 * greatest(abs(lower_bound), abs(upper_bound)) as margin from {{ bounds }}) as bounds
    on bounds.class_id = effects.class_id
where is_waiting and (effect < lower_bound - {{ margin }} or effect > upper_bound + {{ margin }})
{% endmacro %}

{# One row per class and number, for the models table. #}
{% macro models(bounds, classes, field, job, step) %}
{% set terms = {"lower": "lower_bound", "upper": "upper_bound", "records": "donors", "skipped": "skipped"} %}
{% set own = {"range": [], "chebyshev": ["mean", "sd"]}.get(step.rule, ["q1", "median", "q3"]) %}
{% set own = own + (["median_ratio"] if step.rule == "hidiroglou_berthelot" and step.against else []) %}
{% set terms = dict(zip(own, own), **terms) %}
select *
from (
    select
        {{ sql.class_name(job) }} as class,
        {{ field.name | literal }} as variable,
        term,
        case term {% for term, value in terms.items() %}when '{{ term }}' then cast({{ value }} as double) {% endfor %}end as value
    from {{ classes }} as classes
    left join {{ bounds }} as bounds on bounds.class_id = classes.class_id
    cross join (values {% for term in terms %}('{{ term }}'){{ ", " if not loop.last }}{% endfor %}) as terms (term)
) as numbers
where value is not null
{% endmacro %}

{% macro unchecked(classes, least) %}
select label as offender from {{ classes }} where waiting > 0{{ " and donors < %d" % least if least }}
{% endmacro %}
