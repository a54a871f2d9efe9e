{# Expressions that take a proposed value to the value written. A NULL bound does not bind. #}
{% macro is_gap(own, applies) %}({{ own }} is null{{ " and " ~ applies if applies }}){% endmacro %}

{% macro within(value, low, high, only_if=none) %}
not coalesce({{ only_if ~ " and " if only_if }}({{ "%s < %s" % (value, low) if low else "false" }} or {{ "%s > %s" % (value, high) if high else "false" }}), false)
{% endmacro %}

{# greatest() and least() skip NULL, and would fill a gap with the bound. #}
{% macro clamped(value, low, high) %}
{% if low or high %}
(case
{% if low %}
    when {{ value }} < {{ low }} then {{ low }}
{% endif %}
{% if high %}
    when {{ value }} > {{ high }} then {{ high }}
{% endif %}
    else {{ value }}
end)
{% else %}
{{ value }}
{% endif %}
{% endmacro %}

{# `is_exact`: the value is already of the field's type. #}
{% macro written(field, value, is_gap, is_exact) %}
{% set number = "cast(%s as double)" % value %}
{% if field.is_number and field.decimals is not none and not (is_exact and field.rules.round is none) %}
(case when {{ is_gap }} and {{ sql.is_finite(number) }} then cast({{ sql.rounded(number, field.decimals) | trim }} as {{ field.type }}) end)
{% elif is_exact or field.kind == "other" %}
(case when {{ is_gap }} then {{ value }} end)
{% else %}
(case when {{ is_gap }}{{ " and " ~ sql.is_finite(number) if field.is_number }} then cast({{ value }} as {{ field.type }}) end)
{% endif %}
{% endmacro %}

{% macro if_accepted(value, accepts) %}{{ value if accepts == sql.all_of([]) else "(case when %s then %s end)" % (accepts, value) }}{% endmacro %}

{% macro after(own, written) %}coalesce({{ own }}, {{ written }}){% endmacro %}

{# An edit that already failed is not made to fail. #}
{% macro not_broken(before, after) %}(coalesce({{ after }}, true) or not coalesce({{ before }}, true)){% endmacro %}

{# Each recipient, with the `value` to write, bounded and rounded, or NULL where an edit refuses it. #}
{% macro redrawn(rows, field, value, low, high, edits, is_exact, ws) %}
{% set accepts %}
{% for edit in edits %}{{ not_broken(edit.replacing({field.id: field.cast("null")}), edit.replacing({field.id: "bounded_value"})) }} and {% endfor %}true
{% endset %}
select *, case when {{ accepts }} then bounded_value end as value
from (
    select *, {{ written(field, "clamped_value", "true", is_exact) }} as bounded_value
    from (select *, {{ clamped(value, low, high) }} as clamped_value from {{ rows }} {{ sql.once(ws) }}) as clamped_rows
) as bounded_rows
{% if edits and (low or high) %}
where ({{ accepts }}) or {{ within(field.id, low, high) }}
{% endif %}
{% endmacro %}
