{# Expressions about one cell of a record. #}
{% macro is_gap(field) %}({{ field.id }} is null{{ " and " ~ field.applies.sql if field.applies }}){% endmacro %}
{% macro may_apply(field) %}{{ "coalesce(%s, true)" % field.applies.sql if field.applies else "true" }}{% endmacro %}

{% macro usable(field) %}
{{ "(case when %s then %s end)" % (may_apply(field), field.id) if field.applies else field.id }}
{% endmacro %}

{% macro number(value, kind) %}
{% if kind == "boolean" %}
cast(cast({{ value }} as integer) as double)
{% else %}
cast({{ value }} as double)
{% endif %}
{% endmacro %}

{% macro cast(value, field) %}cast({{ value }} as {{ field.type }}){% endmacro %}
{% macro slope(one, zero) %}(cast({{ one }} as double) - cast({{ zero }} as double)){% endmacro %}
{% macro product(factors) %}({{ factors | join(" * ") }}){% endmacro %}

{# A record's level of one category, or of several crossed. It is NULL where any factor of the product is. #}
{% macro crossed(categories, multiplier) %}
case when {{ multiplier.sql ~ " is not null" if multiplier else "true" }} then
{% for category in categories if categories | length > 1 %}
    {{ ((":" if not loop.first else "") ~ category.name ~ "=") | literal }} || {{ sql.text(category.sql, category.kind) }}{{ " ||" if not loop.last }}
{% else %}
    {{ categories[0].sql }}
{% endfor %}
end
{% endmacro %}
