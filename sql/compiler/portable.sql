{# Users' functions, written in terms of those that every engine computes alike. #}
{% macro part(unit, value) %}
{% if unit == "epoch" %}
epoch({{ value }})
{% elif unit == "decade" %}
extract(year from {{ value }}) // 10
{% elif unit in ("century", "millennium") %}
(extract(year from {{ value }}) - 1) // {{ 100 if unit == "century" else 1000 }} + 1
{% elif unit == "yearweek" %}
extract(isoyear from {{ value }}) * 100 + extract(week from {{ value }})
{% else %}
extract({{ unit }} from {{ value }})
{% endif %}
{% endmacro %}

{# date_diff() counts the starts of a month, a day or an hour that lie between, but whole weeks. #}
{% macro boundaries_between(unit, start, end) %}
{% set per_year = {"year": 1, "quarter": 4, "month": 12}.get(unit) %}
{% if per_year %}
(extract(year from {{ end }}) - extract(year from {{ start }})) * {{ per_year }}
{% if per_year > 1 %} + extract({{ unit }} from {{ end }}) - extract({{ unit }} from {{ start }}){% endif %}
{% else %}
{% set seconds = {"hour": 3600, "minute": 60, "second": 1}.get(unit, 86400) %}
cast(floor(epoch({{ end }}) / {{ seconds }}) - floor(epoch({{ start }}) / {{ seconds }}) as bigint){{ " // 7" if unit == "week" }}
{% endif %}
{% endmacro %}

{% macro seconds_between(start, end) %}epoch({{ end }}) - epoch({{ start }}){% endmacro %}

{% macro truncated(unit, value) %}
{% if unit == "decade" %}
cast(make_date(extract(year from {{ value }}) // 10 * 10, 1, 1) as timestamp)
{% else %}
cast(date_trunc('{{ unit }}', cast({{ value }} as timestamp)) as timestamp)
{% endif %}
{% endmacro %}

{% macro times_interval(count, unit) %}
{{ count }} * interval '{{ {"quarter": "3' month", "week": "7' day"}.get(unit, "1' " ~ unit) }}
{% endmacro %}

{# An instant becomes the time on that zone's clocks, and such a time becomes an instant. #}
{% macro at_time_zone(value, zone, has_zone) %}
{{ ("cast(%s at time zone %s as timestamp)" if has_zone else "cast(%s as timestamp) at time zone %s") % (value, zone) }}
{% endmacro %}

{# strftime(). `pieces` are its format's codes, and the text between them. #}
{% macro written(value, pieces) %}
{% set numbers = {
    "Y": ("year", 4), "G": ("isoyear", 4), "m": ("month", 2), "V": ("week", 2), "d": ("day", 2), "j": ("doy", 3),
    "u": ("isodow", 1), "w": ("dow", 1), "H": ("hour", 2), "M": ("minute", 2), "S": ("second", 2),
    "y": ("year", 2), "I": ("hour", 2)
} %}
{% set days = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split() %}
{% set months = "January February March April May June July August September October November December".split() %}
{% for piece in pieces %}
{% set code = piece[-1] if piece.startswith("%") else none %}
{% if code in numbers %}
{% set number = {"y": "%s %% 100", "I": "(%s + 11) %% 12 + 1"}.get(code, "%s") % part(numbers[code][0], value) | trim %}
{{ "cast(%s as varchar)" % number if "-" in piece else "lpad(cast(%s as varchar), %d, '0')" % (number, numbers[code][1]) }}
{% elif code in ("A", "a", "B", "b") %}
case {{ part("isodow" if code in "Aa" else "month", value) | trim }}
{% for name in (days if code in "Aa" else months) %}
    when {{ loop.index }} then '{{ name if code.isupper() else name[:3] }}'
{% endfor %}
end
{% elif code == "p" %}
case extract(hour from {{ value }}) // 12 when 0 then 'AM' when 1 then 'PM' end
{% else %}
{{ (code or piece) | literal }}
{% endif %}
{{ "||" if not loop.last }}
{% else %}
''
{% endfor %}
{% endmacro %}

{# A negative start counts from the end, and a negative length runs backwards. #}
{% macro substring(value, start, length) %}
{% set from = "(case when %s < 0 then length(%s) + %s + 1 else %s end)" % (start, value, start, start) %}
{% set to = "%s + %s" % (from, length) if length else "greatest(length(%s) + 1, %s)" % (value, from) %}
{% set first = "greatest(least(%s, %s), 1)" % (from, to) %}
case when {{ start }} + {{ length or 0 }} is not null
then substring({{ value }}, {{ first }}, greatest(greatest({{ from }}, {{ to }}) - {{ first }}, 0)) end
{% endmacro %}

{# left() and right(). A negative count leaves out that many. #}
{% macro either_end(side, value, count) %}
{{ side }}({{ value }}, case when {{ count }} < 0 then greatest(length({{ value }}) + {{ count }}, 0) else {{ count }} end)
{% endmacro %}

{% macro code_point(value) %}case {{ value }} when '' then -1 else ascii({{ value }}) end{% endmacro %}
{% macro contains(value, part) %}strpos({{ value }}, {{ part }}) > 0{% endmacro %}
{% macro has_end(side, value, part) %}{{ side }}({{ value }}, length({{ part }})) = {{ part }}{% endmacro %}
{% macro unescaped(pattern) %}replace({{ pattern }}, '\', '\\'){% endmacro %}
{% macro ignoring_case(pattern) %}'(?i)' || {{ pattern }}{% endmacro %}

{% macro as_text(value, is_float, has_zone) %}
{% if is_float %}
case when abs({{ value }}) < 1e16 and {{ value }} = floor({{ value }}) then cast(cast({{ value }} as bigint) as varchar) || '.0' else cast({{ value }} as varchar) end
{% elif has_zone %}
cast(cast({{ value }} as timestamp) as varchar) || '+00'
{% else %}
cast({{ value }} as varchar)
{% endif %}
{% endmacro %}

{% macro whole_from_text(value, type) %}try_cast(try_cast({{ value }} as decimal(38, 18)) as {{ type }}){% endmacro %}
{% macro is_nan(value) %}case when {{ value }} is not null then isnan({{ value }}) end{% endmacro %}
{% macro is_not_zero(value) %}{{ value }} <> 0{% endmacro %}

{% macro is_finite(value, is_number, is_wanted) %}
{% if is_number %}
abs({{ value }}) {{ "<" if is_wanted else "=" }} cast('Infinity' as double)
{% else %}
case when {{ value }} is not null then epoch({{ value }}) is {{ "not" if is_wanted }} null end
{% endif %}
{% endmacro %}

{# floor(), ceil() and trunc(). Some engines return a bigint for a double, which a large one does not fit. #}
{% macro whole(function, value, is_float) %}
{% set result = "sign(%s) * floor(abs(%s))" % (value, value) if function == "trunc" else "%s(%s)" % (function, value) %}
{{ "case when abs(%s) < 1e16 then cast(%s as double) else %s end" % (value, result, value) if is_float else result }}
{% endmacro %}
