{# A period as a count of months, quarters or years, so that neighbours differ by 1. NULL if it cannot be read. #}
{% macro period_index(value, kind, unit) %}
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
