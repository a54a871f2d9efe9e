{# A field's value, with an instant read on UTC's clock. Each engine would otherwise use its session's time zone. #}
{% macro in_utc(value, field, job) -%}
{% if not field.has_zone -%}
{{ value }}
{%- else -%}
{{ job.scope.dialect.expression("in_utc", value=value) }}
{%- endif %}
{%- endmacro %}

{# A period as a count of its units, so that neighbours differ by 1. NULL if it cannot be read. #}
{% macro period_index(value, job) %}
{% set unit = job.spec.period.unit %}
{{ (of_fixed_length if unit in ("minute", "hour", "day", "week") else in_calendar)(in_utc(value, job.period, job), job.period.kind, unit) }}
{% endmacro %}

{# The days from 1970-01-01 to a date in the Gregorian calendar. Arithmetic, since a cast stops at an invalid date. #}
{% macro days(year, month, day) -%}
{% set march_year = "(%s + 4800 - (14 - %s) // 12)" % (year, month) %}
({{ day }} + (153 * (({{ month }} + 9) % 12) + 2) // 5 + 365 * {{ march_year }} + {{ march_year }} // 4 - {{ march_year }} // 100 + {{ march_year }} // 400 - 2472633)
{%- endmacro %}

{# Weeks begin on Monday, as in ISO 8601, where 4 January lies in a year's first. #}
{% macro of_fixed_length(value, kind, unit) %}
{% set minutes = {"minute": 1, "hour": 60, "day": 1440, "week": 10080}[unit] %}
{% set from_monday = 4320 if unit == "week" else 0 %}
{% set text = "upper(trim(%s))" % sql.text(value, kind) %}
{% set digits = "replace(replace(replace(replace(replace(%s, '-', ''), ':', ''), ' ', ''), 'T', ''), 'W', '')" % text %}
{% macro part(start, length=2) %}cast(substring({{ digits }} || '0000', {{ start }}, {{ length }}) as bigint){% endmacro %}
{% macro counted(elapsed) %}cast(floor((cast({{ elapsed }} as double) + {{ from_monday }}) / {{ minutes }}) as bigint){% endmacro %}
{% if kind == "date" %}
{{ counted("cast(date_diff('day', cast('1970-01-01' as date), %s) as bigint) * 1440" % value) }}
{% elif kind == "timestamp" %}
{{ counted("epoch(%s) / 60" % value) }}
{% else %}
{% set date = "[0-9]{4}-?((0[1-9]|1[0-2])-?(0[1-9]|[12][0-9])|(0[13-9]|1[0-2])-?30|(0[13578]|1[02])-?31)" %}
{% set clock = "([ T]?([01][0-9]|2[0-3])(:?[0-5][0-9](:?[0-5][0-9]([.][0-9]+)?)?)?)" ~ ("?" if minutes > 60 else "") %}
case
    when regexp_full_match({{ text }}, '{{ date }}{{ clock }}')
    then {{ counted("%s * 1440 + %s * 60 + %s" % (days(part(1, 4), part(5), part(7)), part(9), part(11))) }}
{% if unit == "week" %}
    when regexp_full_match({{ text }}, '[0-9]{4}-?W?(0[1-9]|[1-4][0-9]|5[0-3])')
    then {{ counted(days(part(1, 4), 1, 4) ~ " * 1440") }} + {{ part(5) }} - 1
{% endif %}
end
{% endif %}
{% endmacro %}

{% macro in_calendar(value, kind, unit) %}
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
