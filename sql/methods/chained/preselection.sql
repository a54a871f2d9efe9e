{# One row: the mean of each value. #}
{% macro means(rows, values, copy) %}
select {% for value in values.values() %}avg(cast({{ value }} as double)){{ ", " if not loop.last }}{% endfor %}

from {{ rows }}
where copy_id = {{ copy }} and may_donate
{% endmacro %}

{# One row per record that may donate, with each value less its centre. #}
{% macro wide(rows, values, centres, copy, by_class) %}
select
    row_id, {{ "class_id" if by_class else 0 }} as screen_id, weight
{% for (place, value), centre in zip(values.items(), centres) %}
    , coalesce(cast({{ value }} as double) - {{ centre | literal }}, 0) as value_{{ place }}
{% endfor %}
from {{ rows }}
where copy_id = {{ copy }} and may_donate
{% endmacro %}

{# One row per record and value. #}
{% macro stacked(wide, places) %}
select row_id, place, weight * case place{% for place in places %} when {{ place }} then value_{{ place }}{% endfor %} end as weighted
from {{ wide }}
cross join (select unnest(generate_series({{ places[0] }}, {{ places[-1] }})) as place) as places
{% endmacro %}

{# One row per class and stacked value: its products with each of the wide table's. #}
{% macro products(wide, long, places) %}
select screen_id, place{% for place in places %}, sum(weighted * value_{{ place }}){% endfor %}

from {{ long }} as stacked
join {{ wide }} as wide on wide.row_id = stacked.row_id
group by screen_id, place
{% endmacro %}
