{% macro pattern(outcomes) %}
({% for outcome in outcomes %}case when {{ outcome }} is null then 0 else cast({{ 2 ** loop.index0 }} as bigint) end{{ " + " if not loop.last }}{% endfor %})
{% endmacro %}

{# One row per row that has an outcome, with its pattern, and 0 in its gaps. #}
{% macro filled(rows, key, columns, outcomes, weight) %}
select
    {{ sql.each([key] + columns) }}cast({{ weight }} as double) as fit_weight,
    {{ pattern(outcomes) | trim }} as pattern
{% for outcome in outcomes %}
    , coalesce({{ outcome }}, 0) as {{ outcome }}
{% endfor %}
from {{ rows }}
where coalesce({{ outcomes | join(", ") }}, null) is not null
{% endmacro %}

{% macro chosen(rows, where) %}select * from {{ rows }}{{ " where " ~ where.sql if where }}{% endmacro %}

{# Each row, with some values less their means. #}
{% macro centred(rows, columns) %}
select given.*{% for name, value in columns.items() %}, {{ value }} - average_{{ name }} as {{ name }}{% endfor %}

from {{ rows }} as given
cross join (
    select {% for name, value in columns.items() %}avg({{ value }}) as average_{{ name }}{{ ", " if not loop.last }}{% endfor %} from {{ rows }}
) as averages
{% endmacro %}

{# One row per value of the order, up to `most`. #}
{% macro points(rows, order, most) %}
select row_number() over (order by point) as place, point
from (select distinct {{ order.usable }} as point from {{ rows }} where {{ order.usable }} is not null limit {{ most }}) as points
{% endmacro %}

{% macro placed(rows, points, order) %}
select given.*, points.place, cast(1 as double) as x_0
from {{ rows }} as given
join {{ points }} as points on points.point = {{ order.usable }}
{% endmacro %}
