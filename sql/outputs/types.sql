{# A staged value in the type that output tables give its column. #}
{% macro as_in_source(field, value) -%}
{{ value if field.kind == "other" else "cast(%s as %s)" % (value, field.new_type or field.column.type) }}
{%- endmacro %}
