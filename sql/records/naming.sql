{# Text that names a record by some of its fields: "id=7, month=202401". #}
{% macro record(fields) %}
{% set parts = [] %}
{% for field in fields %}{{ parts.append((field.name, field.id, field.kind)) or "" }}{% endfor %}
{{ sql.label(parts) }}
{%- endmacro %}

{# The same for expressions, whose values are in the columns <prefix>1, <prefix>2... #}
{% macro numbered(exprs, prefix) %}
{% set parts = [] %}
{% for expr in exprs %}{{ parts.append((expr.name, prefix ~ loop.index, expr.kind)) or "" }}{% endfor %}
{{ sql.label(parts) }}
{%- endmacro %}
