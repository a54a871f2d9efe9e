{# One row per member, with its weight as a whole number. #}
{% macro weighed(members, classes, order, weight) %}
select
    members.class_id,
    members.row_id,
{% for _ in order %}
    order_{{ loop.index }},
{% endfor %}
    {{ sql.ticks("members.weight", "classes.largest_weight") }} as ticks
from (
    select {% for value in order %}{{ value }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, {{ weight }} as weight
    from {{ members }} as members
) as members
join {{ classes }} as classes on classes.class_id = members.class_id
{% endmacro %}

{% macro stretches(summed) %}
select class_id, row_id, ticks, cast(line_end as bigint) as line_end from {{ summed }}
{% endmacro %}

{# One row per class. #}
{% macro lengths(stretches) %}
select class_id, max(line_end) as line_length, count(*) as members from {{ stretches }} group by class_id
{% endmacro %}

{% macro drawn(recipients, stream, keep) %}
select {{ sql.each(keep) }}class_id, row_id, {{ sql.uniform(stream) }} as share from {{ recipients }}
{% endmacro %}

{# One row per point. The line is cut into about as many buckets as it has members, which makes the join an equi-join. #}
{% macro located(line, points) %}
with buckets as (
    select class_id, line_length, line_length // members as width from {{ line.lengths }}
),

spans as (
    select
        stretches.class_id,
        row_id as donor_id,
        line_end - ticks as line_start,
        line_end,
        unnest(generate_series((line_end - ticks) // width, (line_end - 1) // width)) as bucket
    from {{ line.stretches }} as stretches
    join buckets on buckets.class_id = stretches.class_id
),

placed as (
    select *, point // width as bucket
    from (
        select points.*, width, least(cast(floor(share * line_length) as bigint), line_length - 1) as point
        from {{ points }} as points
        join buckets on buckets.class_id = points.class_id
    ) as scaled
)

select placed.*, spans.donor_id
from placed
join spans on spans.class_id = placed.class_id and spans.bucket = placed.bucket
where placed.point >= spans.line_start and placed.point < spans.line_end
{% endmacro %}
