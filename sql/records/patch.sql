-- One row per record and copy that one of the layers touched: the latest value and state of each field.
with touched as (
{% for cells in layers %}
    select row_id, copy_id from {{ cells }} where coalesce({{ sql.each(fields | map(attribute="state")) }}null) is not null{{ " union" if not loop.last }}
{% endfor %}
)
select
    touched.row_id,
    touched.copy_id
{% for field in fields %}
{% for column in (field.id, field.state) %}
    , case {% for _ in layers %}when layer_{{ loop.revindex }}.{{ field.state }} is not null then layer_{{ loop.revindex }}.{{ column }} {% endfor %}end as {{ column }}
{% endfor %}
{% endfor %}
from touched
{% for cells in layers %}
left join {{ cells }} as layer_{{ loop.index }} on {{ sql.same_record("layer_%d" % loop.index, "touched") }}
{% endfor %}
