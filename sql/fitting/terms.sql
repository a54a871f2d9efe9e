{% macro number(predictor) %}
{% if predictor.kind == "date" %}
cast(date_diff('day', cast('1970-01-01' as date), {{ predictor.usable }}) as double)
{% elif predictor.kind == "timestamp" %}
(cast(epoch({{ predictor.usable }}) as double) / 86400)
{% else %}
{{ predictor.number }}
{% endif %}
{% endmacro %}

{% macro indicator(predictor, level) %}
cast(cast({{ sql.text(predictor.usable, predictor.kind) | trim }} = {{ level | literal }} as integer) as double)
{% endmacro %}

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
