{# One row per donor and recipient. #}
{% macro file(pool, order) %}
{% for members in (pool.donors, pool.recipients) %}
select {% for value in order %}{{ value }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, {{ 1 if loop.first else 0 }} as gives
from {{ members }}
{{ "union all" if loop.first }}
{% endfor %}
{% endmacro %}

{% macro counted(counted) %}
select class_id, row_id, gives, cast(donors_so_far as bigint) as donors_so_far from {{ counted }}
{% endmacro %}

{# One row per recipient. With k donors before it, it takes the k-th. #}
{% macro pairs(counted, has_start) %}
select recipients.class_id, recipients.row_id, donors.row_id as donor_id
from (select * from {{ counted }} where gives = 0) as recipients
{{ "left " if has_start }}join (select * from {{ counted }} where gives = 1) as donors
    on donors.class_id = recipients.class_id
    and donors.donors_so_far = {{ "recipients.donors_so_far" if has_start else "greatest(recipients.donors_so_far, 1)" }}
{% endmacro %}
