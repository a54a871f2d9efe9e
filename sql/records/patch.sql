-- One row per record and copy that any step has touched: the latest value and state of each target.
with touched as (
{% for cells, _ in layers %}
    select row_id, copy_id from {{ cells }}{{ " union" if not loop.last }}
{% endfor %}
)

select
    touched.row_id,
    touched.copy_id
{% for field in fields %}
{% set writers = [] %}
{% for _, written in layers %}{% if field in written %}{{ writers.insert(0, "layer_%d" % loop.index) or "" }}{% endif %}{% endfor %}
{% for column in (field.id, field.state) %}
    , case {% for layer in writers %}when {{ layer }}.{{ field.state }} is not null then {{ layer }}.{{ column }} {% endfor %}end as {{ column }}
{% endfor %}
{% endfor %}
from touched
{% for cells, _ in layers %}
left join {{ cells }} as layer_{{ loop.index }} on {{ sql.same_record("layer_%d" % loop.index, "touched") }}
{% endfor %}
