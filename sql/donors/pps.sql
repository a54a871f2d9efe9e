{# One row per member, with its weight as a whole number. #}
{% macro weighed(members, classes, order, weight) %}
select
    members.class_id,
    members.row_id,
{% for _ in order %}
    order_{{ loop.index }},
{% endfor %}
    {{ sql.ticks("members.weight", "classes.largest_weight") if weight else sql.ticks(1, 1) }} as ticks
from (
    select {% for value in order %}{{ value }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, {{ weight or 1 }} as weight
    from {{ members }} as members
) as members
join {{ classes }} as classes on classes.class_id = members.class_id
{% endmacro %}

{% macro stretches(summed, is_even) %}
select class_id, row_id, ticks, cast({{ "place * ticks" if is_even else "line_end" }} as bigint) as line_end from {{ summed }}
{% endmacro %}

{# One row per class. A bucket is 2 ^ bucket_bits long, which is three to six average stretches. #}
{% macro lengths(stretches) %}
select
    class_id,
    max(line_end) as line_length,
    count(*) as members,
    cast(ceil(ln(3 * cast(max(line_end) as double) / count(*)) / ln(2.0)) as integer) as bucket_bits
from {{ stretches }}
group by class_id
{% endmacro %}

{% macro drawn(recipients, stream, keep) %}
select {{ sql.each(keep) }}class_id, row_id, {{ sql.uniform(stream) }} as share from {{ recipients }}
{% endmacro %}

{# One row per point, as a whole number along its line. #}
{% macro placed(line, points) %}
select points.*, bucket_bits, least(cast(floor(share * line_length) as bigint), line_length - 1) as point
from {{ points }} as points
join {{ line.lengths }} as lengths on lengths.class_id = points.class_id
{% endmacro %}

{# One row per point, where all stretches are equally long. #}
{% macro evenly_located(line, placed) %}
select placed.*, stretches.row_id as donor_id
from {{ placed }} as placed
join {{ line.stretches }} as stretches
    on stretches.class_id = placed.class_id and line_end = point - point % {{ sql.ticks(1, 1) }} + {{ sql.ticks(1, 1) }}
{% endmacro %}

{# One row per point. The line is cut into buckets of a few members each, which makes the join an equi-join.
   Most stretches lie within one bucket, and need no series. #}
{% macro located(line, placed) %}
{% set stretches %}
(
        select
            stretches.class_id,
            row_id as donor_id,
            line_end - ticks as line_start,
            line_end,
            (line_end - ticks) >> bucket_bits as first_bucket,
            (line_end - 1) >> bucket_bits as last_bucket
        from {{ line.stretches }} as stretches
        join {{ line.lengths }} as lengths on lengths.class_id = stretches.class_id
    ) as stretches
{%- endset %}
with spans as (
    select class_id, donor_id, line_start, line_end, last_bucket as bucket
    from {{ stretches }}
    union all
    select class_id, donor_id, line_start, line_end, unnest(generate_series(first_bucket, last_bucket - 1)) as bucket
    from {{ stretches }}
    where first_bucket < last_bucket
)

select placed.*, spans.donor_id
from {{ placed }} as placed
join spans on spans.class_id = placed.class_id and spans.bucket = (placed.point >> placed.bucket_bits)
where placed.point >= spans.line_start and placed.point < spans.line_end
{% endmacro %}
