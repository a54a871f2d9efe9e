{% from "fitting/matrix.sql" import once %}

{# One row per group: the totals, and the upper triangle of the cross-products. #}
{% macro triangle(rows, keys, columns, weight, totals, ws) %}
select
    {{ sql.each(keys) }}{% for total in totals %}sum({{ total }}), {% endfor %}sum({{ weight }})
{% for column in columns %}
    , sum(weighted_{{ column }})
{% endfor %}
{% for left in columns %}
    {% for right in columns[loop.index0:] %}, sum(weighted_{{ left }} * {{ right }}){% endfor %}

{% endfor %}
from (
    select *{% for column in columns %}, {{ weight }} * {{ column }} as weighted_{{ column }}{% endfor %}

    from (select * from {{ rows }} {{ once(ws) }}) as given
    {{ once(ws) }}
) as weighted
group by {{ keys | join(", ") }}
{% endmacro %}

{# One row per group and column: the totals, and that column's products with every column. #}
{% macro by_column(rows, keys, columns, weight, totals, ws) %}
select
    place, {{ sql.each(keys) }}{% for total in totals %}sum({{ total }}), {% endfor %}sum(weighted)
    {% for column in columns %}, sum(weighted * {{ column }}){% endfor %}

from (
    select *, {{ weight }} * case place{% for column in columns %} when {{ loop.index }} then {{ column }}{% endfor %} else 1 end as weighted
    from (select * from {{ rows }} {{ once(ws) }}) as given
    cross join (select unnest(generate_series(0, {{ columns | length }})) as place) as places
    {{ once(ws) }}
) as weighted_rows
group by place, {{ keys | join(", ") }}
{% endmacro %}
