{% macro number(predictor) %}
{% if predictor.kind == "date" %}
cast(date_diff('day', cast('1970-01-01' as date), {{ predictor.usable }}) as double)
{% elif predictor.kind == "timestamp" %}
(cast(epoch({{ predictor.usable }}) as double) / 86400)
{% else %}
{{ predictor.number }}
{% endif %}
{% endmacro %}

{# A level, which is given as text, as a value of the category's type. #}
{% macro value_of(category, level) -%}
{{ level | literal if category.kind == "text" else "cast(%s as %s)" % (level | literal, category.type) }}
{%- endmacro %}

{% macro indicator(category, level) %}
{% if category.kind in ("text", "other", "timestamp") %}
cast(cast({{ sql.text(category.usable, category.kind) | trim }} = {{ level | literal }} as integer) as double)
{% else %}
cast(cast({{ category.usable }} = {{ value_of(category, level) }} as integer) as double)
{% endif %}
{% endmacro %}

{# A record's category, and the `level` of a table's row for that `predictor`, in forms that can be compared. #}
{% macro comparable(category) -%}
{{ sql.text(category.usable, category.kind) | trim if category.kind in ("text", "other", "timestamp") else category.usable }}
{%- endmacro %}

{% macro comparable_level(category) -%}
{% if category.kind in ("text", "other", "timestamp") -%}
level
{%- else -%}
cast(case when predictor = {{ category.name | literal }} then level end as {{ category.type }})
{%- endif %}
{%- endmacro %}

{# One row per category and level, up to `most` of each. #}
{% macro levels(rows, categories, most) %}
{% for category in categories %}
select {{ loop.index0 }} as place, level
from (
    select distinct {{ sql.text(category.usable, category.kind) }} as level
    from {{ rows }}
    where {{ category.usable }} is not null
    limit {{ most }}
) as levels_{{ loop.index }}
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}
