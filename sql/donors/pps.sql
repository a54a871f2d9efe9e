{# One row per member, with its weight as a whole number. #}
{% macro integer_weights(members, classes, order, weight) %}
select
    members.class_id,
    members.row_id,
{% for _ in order %}
    order_{{ loop.index }},
{% endfor %}
    {{ sql.integer_weight("members.weight", "classes.largest_weight") if weight else sql.integer_weight(1, 1) }} as integer_weight
from (
    select {% for key in order %}{{ key.usable }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, {{ weight or 1 }} as weight
    from {{ members }} as members
) as members
{% if weight %}
join {{ classes }} as classes on classes.class_id = members.class_id
{% endif %}
{% endmacro %}

{% macro intervals(summed, is_even) %}
select class_id, row_id, integer_weight, cast({{ "place * integer_weight" if is_even else "interval_end" }} as bigint) as interval_end from {{ summed }}
{% endmacro %}

{# One row per class. A bucket is 2 ^ bucket_bits long, which is three to six average intervals. #}
{% macro totals(intervals) %}
select
    class_id,
    max(interval_end) as total_weight,
    count(*) as members,
    cast(ceil(ln(3 * cast(max(interval_end) as double) / count(*)) / ln(2.0)) as integer) as bucket_bits
from {{ intervals }}
group by class_id
{% endmacro %}

{% macro drawn(recipients, stream, keep) %}
select {{ sql.each(keep) }}class_id, row_id, {{ sql.uniform(stream) }} as share from {{ recipients }}
{% endmacro %}

{# One row per point, as a whole number below the total weight of its class. #}
{% macro placed(weights, points) %}
select points.*, bucket_bits, least(cast(floor(share * total_weight) as bigint), total_weight - 1) as point
from {{ points }} as points
join {{ weights.totals }} as totals on totals.class_id = points.class_id
{% endmacro %}

{# One row per point, where all intervals are equally long. #}
{% macro evenly_located(weights, placed) %}
select placed.*, intervals.row_id as donor_id
from {{ placed }} as placed
join {{ weights.intervals }} as intervals
    on intervals.class_id = placed.class_id and interval_end = point - point % {{ sql.integer_weight(1, 1) }} + {{ sql.integer_weight(1, 1) }}
{% endmacro %}

{# One row per point. The total weight is cut into buckets of a few members each, which makes the join an equi-join.
   Most intervals lie within one bucket, and need no series. #}
{% macro located(weights, placed) %}
{% set intervals %}
(
        select
            intervals.class_id,
            row_id as donor_id,
            interval_end - integer_weight as interval_start,
            interval_end,
            (interval_end - integer_weight) >> bucket_bits as first_bucket,
            (interval_end - 1) >> bucket_bits as last_bucket
        from {{ weights.intervals }} as intervals
        join {{ weights.totals }} as totals on totals.class_id = intervals.class_id
    ) as intervals
{%- endset %}
with spans as (
    select class_id, donor_id, interval_start, interval_end, last_bucket as bucket
    from {{ intervals }}
    union all
    select class_id, donor_id, interval_start, interval_end, unnest(generate_series(first_bucket, last_bucket - 1)) as bucket
    from {{ intervals }}
    where first_bucket < last_bucket
)

select placed.*, spans.donor_id
from {{ placed }} as placed
join spans on spans.class_id = placed.class_id and spans.bucket = (placed.point >> placed.bucket_bits)
where placed.point >= spans.interval_start and placed.point < spans.interval_end
{% endmacro %}
