{% from "pipeline/values.sql" import clamped %}

{# Rows that have a linear predictor `u`, with its `multiplier`, and the multiplier's `integral` and `slope` in u.
   At a bound the slope is kept above 0, so that a Newton step can still bring a row back. #}
{% macro multiplied(rows, distance, ws) %}
{% set low, high = distance.limits %}
{% set lower, upper = distance.lower | literal, distance.upper | literal %}
{% if distance.name == "linear" %}
{% set power, multiplier, integral, slope = "0", "1 + held", "held + held * held / 2", "1" %}
{% elif distance.name == "raking" %}
{% set power, multiplier, integral, slope = "exp(held)", "raised", "raised", "raised" %}
{% else %}
{% set steepness = distance.steepness | literal %}
{% set power = "%s * exp(%s * held)" % (((1 - distance.lower) / (distance.upper - 1)) | literal, steepness) %}
{% set multiplier = "%s - (%s - %s) / (1 + raised)" % (upper, upper, lower) %}
{% set integral = "%s * held + (%s - %s) / %s * ln(1 + raised)" % (lower, upper, lower, steepness) %}
{% set slope = "greatest(%s * (%s - %s) * raised / (1 + raised) / (1 + raised), %s)" % (steepness, upper, lower, 1e-6 | literal) %}
{% endif %}
select
    *,
    {{ multiplier }} as multiplier,
    {{ integral }} + ({{ multiplier }}) * (u - held) as integral,
    case when u = held then {{ slope }} else {{ 1e-6 | literal }} end as slope
from (
    select *, {{ power }} as raised
    from (
        select *, {{ clamped("u", low is not none and low | literal, high is not none and high | literal) | trim }} as held
        from (select * from {{ rows }} {{ sql.once(ws) }}) as predicted
    ) as bounded
    {{ sql.once(ws) }}
) as powers
{% endmacro %}
