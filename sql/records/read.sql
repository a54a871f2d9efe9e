{# Expressions that read one column of the source, which has the alias `source`. #}
{% macro text_as_number(value) -%}
{% set text = "trim(cast(%s as varchar))" % value %}
case when regexp_full_match({{ text }}, '[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]{1,3})?') then cast({{ text }} as double) end
{%- endmacro %}

{# A value that is not NULL is one of the `codes`, which are listed. In text, 9 is 09 and 9.0 too. #}
{% macro is_coded(field, codes) -%}
{% set value, kind = "source." ~ field.name | identifier, field.column.kind %}
{% set tests, by_size = [], [] %}
{% set number = "(%s)" % text_as_number(value) if kind == "text" else "cast(%s as double)" % value if kind == "float" else value %}
{% if codes.values %}
{% set listed %}
{%- for code in codes.values %}
{{ "cast(%s as %s)" % (code | literal, field.column.type) if kind in ("float", "date", "timestamp") else code | literal }}{{ ", " if not loop.last }}
{%- endfor %}
{% endset %}
{% set _ = tests.append("%s in (%s)" % ("cast(%s as varchar)" % value if kind == "text" else value, listed)) %}
{% endif %}
{% set _ = codes.numbers and by_size.append("%s in (%s)" % (number, codes.numbers | map("literal") | join(", "))) %}
{% for conditions in codes.ranges %}
{% set within %}({% for sign, limit in conditions %}{{ number }} {{ sign }} {{ limit | literal }}{{ " and " if not loop.last }}{% endfor %}){% endset %}
{% set _ = by_size.append(within) %}
{% endfor %}
{% set _ = by_size and tests.append("coalesce(%s, false)" % by_size | join(" or ")) %}
({{ tests | join(" or ") }})
{%- endmacro %}

{% macro has_answer(field) %}
{% set value = "source." ~ field.name | identifier %}
{% set kind, codes = field.column.kind, field.codes %}
{{ value }} is not null
{% if kind == "float" %} and not isnan({{ value }}){% endif %}
{% if kind == "text" and field.kind != "text" %} and trim(cast({{ value }} as varchar)) <> ''{% endif %}
{% if codes.are_listed %} and not {{ is_coded(field, codes) }}{% endif %}
{% endmacro %}

{# The missing code of a cell that has one, as text. #}
{% macro code(field) -%}
{% set listed = "case when not (%s) then %s end" % (has_answer(field) | trim, sql.text("source." ~ field.name | identifier, field.column.kind)) %}
{{ "coalesce(source.%s, %s)" % (field.declared.code_column, listed) if field.declared.code_column else listed }}
{%- endmacro %}

{# The cell has one of these codes, whether it stands in the column or its file declared it. #}
{% macro has_code(field, listed) -%}
{% set codes, declared = field.as_codes(listed), field.declared_among(listed) %}
({{ is_coded(field, codes) if codes.are_listed else "false" }}
{{- " or source.%s in (%s)" % (codes.declared_in, declared | map("literal") | join(", ")) if declared and codes.declared_in }})
{%- endmacro %}

{# The value in the type that steps see; NULL where it cannot be converted, which a check then reports. #}
{% macro converted(field, by_locale=false) %}
{% set value = "source." ~ field.name | identifier %}
{% set was, kind = field.column.kind, field.kind %}
{% set text = "trim(cast(%s as varchar))" % value %}
{% if kind == "other" %}
{{ value }}
{% elif kind == "text" %}
{{ sql.text(value, was) }}{{ ' collate "C"' if by_locale }}
{% elif was == "text" and kind == "float" %}
{{ text_as_number(value) }}
{% elif was == "text" and kind == "integer" %}
case when regexp_full_match({{ text }}, '[-+]?[0-9]{1,18}') then cast({{ text }} as bigint) end
{% elif was == "text" and kind == "date" %}
case when regexp_full_match({{ text }}, '[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])') then cast({{ text }} as date) end
{% elif was == "text" and kind == "boolean" %}
case
    when lower({{ text }}) in ('true', 't', 'yes', 'y', '1') then true
    when lower({{ text }}) in ('false', 'f', 'no', 'n', '0') then false
end
{% elif was != "boolean" and kind == "boolean" %}
case when {{ value }} = 1 then true when {{ value }} = 0 then false end
{% elif was == "boolean" and kind != "boolean" %}
cast(cast({{ value }} as integer) as {{ field.type }})
{% elif was in ("float", "decimal") and kind == "integer" %}
case when abs({{ value }}) < 9e18 then case when {{ value }} = floor({{ value }}) then cast({{ value }} as bigint) end end
{% else %}
cast({{ value }} as {{ field.type }})
{% endif %}
{% endmacro %}

{# The value as steps see it: converted, with NaN and the missing codes as NULL. #}
{% macro cleaned(field, by_locale=false) %}
{% if not field.codes and field.column.kind == field.kind == "float" %}
nullif({{ converted(field) | trim }}, cast('NaN' as {{ field.type }}))
{% elif field.codes or field.column.kind == "float" %}
case when {{ has_answer(field) | trim }} then {{ converted(field, by_locale) | trim }} end
{% else %}
{{ converted(field, by_locale) | trim }}
{% endif %}
{% endmacro %}
