{# One row per recipient: a uniform point in its zone, as a share of its class's total weight. #}
{% macro points(pool, zones, stream) %}
select zones.class_id, zones.row_id, (interval_end - integer_weight + {{ sql.uniform(stream) }} * integer_weight) / total_weight as share
from {{ zones.intervals }} as zones
join {{ zones.totals }} as totals on totals.class_id = zones.class_id
join {{ pool.recipients }} as recipients on recipients.row_id = zones.row_id and recipients.class_id = zones.class_id
{% endmacro %}

{# One row per donor and recipient. A recipient has the place of the donor at its point. #}
{% macro places(donors, pairs) %}
select class_id, row_id, place from {{ donors }}
union all
select pairs.class_id, pairs.row_id, place
from {{ pairs }} as pairs
join {{ donors }} as donors on donors.class_id = pairs.class_id and donors.row_id = pairs.donor_id
{% endmacro %}
