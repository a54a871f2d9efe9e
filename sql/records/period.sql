{# A field's value, with an instant read on UTC's clock. Each engine would otherwise use its session's time zone. #}
{% macro in_utc(value, field, job) -%}
{% if not field.has_zone -%}
{{ value }}
{%- else -%}
{{ job.scope.dialect.expression("in_utc", value=value) }}
{%- endif %}
{%- endmacro %}

{# A period as a count of months, quarters or years, so that neighbours differ by 1. NULL if it cannot be read. #}
{% macro period_index(value, job) %}
{% set value, kind, unit = in_utc(value, job.period, job), job.period.kind, job.spec.period.unit %}
{% set text = "upper(trim(%s))" % sql.text(value, kind) %}
{% set year = "cast(substring(%s, 1, 4) as bigint)" % text %}
{% set per_year = {"month": 12, "quarter": 4, "year": 1}.get(unit) %}
{% if kind in ("date", "timestamp") %}
cast(year({{ value }}) * {{ per_year }} + (month({{ value }}) - 1) // {{ 12 // per_year }} as bigint)
{% elif kind == "integer" and unit in (none, "year") %}
{{ value }}
{% elif kind == "integer" %}
{% set base = 100 if unit == "month" else 10 %}
case
    when {{ value }} // {{ base }} between 1000 and 9999 and {{ value }} % {{ base }} between 1 and {{ per_year }}
    then {{ value }} // {{ base }} * {{ per_year }} + {{ value }} % {{ base }} - 1
end
{% else %}
case
{% if unit in (none, "year") %}
    when regexp_full_match({{ text }}, '-?[0-9]{1,15}') then cast({{ text }} as bigint)
{% elif unit == "month" %}
    when regexp_full_match({{ text }}, '[0-9]{4}[-/M]?(0[1-9]|1[0-2])')
    then {{ year }} * 12 + cast(right({{ text }}, 2) as bigint) - 1
    when regexp_full_match({{ text }}, '[0-9]{4}[-/M][1-9]')
    then {{ year }} * 12 + cast(right({{ text }}, 1) as bigint) - 1
{% else %}
    when regexp_full_match({{ text }}, '[0-9]{4}([-/ ]?Q|[-/])?[1-4]')
    then {{ year }} * 4 + cast(right({{ text }}, 1) as bigint) - 1
{% endif %}
{% if unit %}
    when regexp_full_match({{ text }}, '[0-9]{4}-(0[1-9]|1[0-2])-[0-3][0-9]')
    then {{ year }} * {{ per_year }} + (cast(substring({{ text }}, 6, 2) as bigint) - 1) // {{ 12 // per_year }}
{% endif %}
end
{% endif %}
{% endmacro %}

{# One row if whole-number periods all look like codes for months or quarters, and span the turn of a year. #}
{% macro like_codes(base) %}
select cast(min(period_index) as varchar) || ' to ' || cast(max(period_index) as varchar) as offender
from {{ base }}
having false
{% for size, per_year in ((100, 12), (10, 4)) %}
    or (
        min(period_index) >= {{ 1900 * size }} and max(period_index) < {{ 2200 * size }}
        and min(period_index % {{ size }}) >= 1 and max(period_index % {{ size }}) <= {{ per_year }}
        and max(period_index) - min(period_index) >= {{ per_year }}
    )
{% endfor %}
{% endmacro %}
