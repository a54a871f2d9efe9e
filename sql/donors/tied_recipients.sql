{% from "donors/grid.sql" import infinity %}
{% from "donors/nearest.sql" import are_equal %}

{% set fixed = ["class_id", "tie_group_id", "point_id", "cost_step", "slot", "size", "distance", "quota", "tier", "exponential_key", "in_reach", "is_last"] %}

{# One row per tie group, named after its first recipient. #}
{% macro points(grid) %}
{% set keys = ["search_id", "class_id"] + grid.axes | map(attribute="name") | list %}
select {{ sql.each(keys) }}min(row_id) as row_id, min(key_hash) as key_hash, count(*) as recipient_count
from {{ grid.query_points }}
group by {{ keys | join(", ") }}
{% endmacro %}

{# One row: the largest tie group, all recipients, and the tie groups' tied donors. #}
{% macro sizes(points, asking) %}
select max(recipient_count), sum(recipient_count), {{ "(select sum(tied) from %s)" % asking if asking else "0" }} from {{ points }}
{% endmacro %}

{# One row per tie group, which has listed nothing yet. #}
{% macro start(grid, points, depth) %}
select *, 0 as level, cast({{ depth }} as bigint) as depth, true as is_short
from {{ points }}
where class_id in (select distinct class_id from {{ grid.distinct_points }})
{% endmacro %}

{# One row per recipient. #}
{% macro members(grid, tie_groups) %}
select query_points.class_id, query_points.row_id, tie_groups.row_id as tie_group_id, recipient_count
from {{ grid.query_points }} as query_points
join {{ tie_groups }} as tie_groups
    on tie_groups.search_id = query_points.search_id
{% for axis in grid.axes %}
    and tie_groups.{{ axis.name }} = query_points.{{ axis.name }}
{% endfor %}
{% endmacro %}

{# One row per tie group whose list is too short. It is to list the costs up to `reach`, which may pass every
   distance. #}
{% macro short(grid, tie_groups, last) %}
select
    tie_groups.*,
    case when level < {{ last }} then radii.radius * power({{ grid.growth | literal }}, level) else {{ infinity }} end as reach
from {{ tie_groups }} as tie_groups
join {{ grid.radii }} as radii on radii.search_id = tie_groups.search_id
where is_short
{% endmacro %}

{# One row per tie group, donor point and cost step: the uses at one cost, which last until the donor point has had
   `quota` takers. Where uses do not raise the cost, all are one cost step. A cost step `is_cut` if the tie group's
   depth leaves later uses out. #}
{% macro cost_steps(limits, near, short, stream) %}
{% set left = "cast(%d - used as bigint)" % limits.max_uses if limits.max_uses else "cast(2147483647 as bigint)" %}
with met as (
    select
        near.class_id, near.row_id as tie_group_id, point_id, size, used, distance, recipient_count, depth, reach,
        {{ left }} as uses_left,
        {{ "distance = 0" if limits.penalty else "true" }} as is_flat,
        -ln({{ sql.uniform(stream, "key_hash", "point_hash") }}) as exponential
    from {{ near }} as near
    join {{ short }} as tie_groups on tie_groups.class_id = near.class_id and tie_groups.row_id = near.row_id
),

priced as (
    select *, distance * (1 + {{ limits.penalty | literal }} * (used + cost_step)) as cost
    from (
        select *, unnest(generate_series(cast(0 as bigint), case when is_flat then 0 else least(depth, uses_left) - 1 end)) as cost_step
        from met
    ) as expanded
)

select
    class_id, tie_group_id, point_id, cost_step, size, distance, cost, exponential,
    cost <= reach as in_reach,
    size * case when is_flat then uses_left else cost_step + 1 end as quota,
    least(recipient_count, size * case when is_flat then least(depth, uses_left) else 1 end) as slot_count,
    depth < uses_left and case when is_flat then size * depth < recipient_count else cost_step = depth - 1 end as is_cut
from priced
where cost <= reach * 1.000001
{% endmacro %}

{# One row per cost step: whether it `is_dearer` than the one before, by more than rounding. #}
{% macro steps(cost_steps) %}
{% set kept = ["class_id", "tie_group_id", "point_id", "cost_step", "size", "distance", "exponential", "in_reach", "quota", "slot_count", "is_cut"] %}
select {{ sql.each(kept, "cost_steps") }}cost_steps.place, case when {{ are_equal("cost_steps.cost", "previous.cost") }} then 0 else 1 end as is_dearer
from {{ cost_steps }} as cost_steps
left join {{ cost_steps }} as previous
    on previous.class_id = cost_steps.class_id and previous.tie_group_id = cost_steps.tie_group_id and previous.place + 1 = cost_steps.place
{% endmacro %}

{# One row per tie group and slot. A tier's points are drawn by size, with exponential keys. A closed slot stays so for
   now. #}
{% macro widened(tiers, slots, short) %}
with listed as (
    select *, (slot - 1 + exponential) / size as exponential_key, is_cut and slot = slot_count as is_last
    from (select *, unnest(generate_series(cast(1 as bigint), slot_count)) as slot from {{ tiers }}) as expanded
)

{% if slots %}
select {{ sql.each(fixed, "listed") }}coalesce(known.is_open, 1) as is_open
from listed
left join (select * from {{ slots }} where is_open = 0) as known
    on {% for column in fixed[:5] %}known.{{ column }} = listed.{{ column }}{{ " and " if not loop.last }}{% endfor %}

union all
select {{ sql.each(fixed) }}is_open
from {{ slots }} as slots
where not exists (select 1 from {{ short }} as tie_groups where tie_groups.class_id = slots.class_id and tie_groups.row_id = slots.tie_group_id)
{% else %}
select {{ sql.each(fixed) }}1 as is_open from listed
{% endif %}
{% endmacro %}

{# One row per tie group and slot, with the recipient that comes to it. The last one also looks at those that none
   reaches. #}
{% macro visits(listed, members) %}
select
    {{ sql.each(fixed, "listed") }}is_open, members.row_id,
    visitor <= listed.recipient_count as is_reached,
    case when visitor <= listed.recipient_count then is_open else 0 end as takes
from (
    select listed.*, recipient_count, cast(opened - is_open + 1 as bigint) as visitor
    from {{ listed }} as listed
    join (select * from {{ members }} where place = 1) as firsts on firsts.class_id = listed.class_id and firsts.tie_group_id = listed.tie_group_id
) as listed
join {{ members }} as members
    on members.class_id = listed.class_id and members.tie_group_id = listed.tie_group_id and members.place = least(visitor, listed.recipient_count)
{% endmacro %}

{# One row per tie group and slot: whether it `is_open`, given the donor point's takers of earlier keys. #}
{% macro judged(counted) %}
select
    {{ sql.each(fixed) }}row_id, takes, is_reached,
    cast(takers - takes as bigint) % size as donor_index,
    case when takers - takes < quota then 1 else 0 end as is_open,
    is_open as was_open
from {{ counted }}
{% endmacro %}

{# One row per tie group. Its list grows deeper if it came to a donor point's last listed use, or else wider if it ran
   out. #}
{% macro grown(grid, tie_groups, slots, factor, last) %}
select
    {{ sql.each(grid.axes | map(attribute="name")) }}search_id, class_id, row_id, key_hash, recipient_count, has_changed,
    is_shallow or is_narrow as is_short,
    case when is_shallow then depth * {{ factor }} else depth end as depth,
    case when is_narrow and not is_shallow then level + 1 else level end as level
from (
    select
        {{ sql.each(grid.axes | map(attribute="name")) }}search_id, tie_groups.class_id, row_id, key_hash, recipient_count, depth, level,
        coalesce(changes, 0) > 0 as has_changed,
        coalesce(ends, 0) > 0 as is_shallow,
        coalesce(supply, 0) < recipient_count and level < {{ last }} as is_narrow
    from {{ tie_groups }} as tie_groups
    left join (
        select
            class_id,
            tie_group_id,
            count(case when is_open <> was_open then 1 end) as changes,
            count(case when is_last and is_reached and (cost_step > 0 or is_open = 1) then 1 end) as ends,
            count(case when in_reach and is_open = 1 then 1 end) as supply
        from {{ slots }}
        group by class_id, tie_group_id
    ) as lists on lists.class_id = tie_groups.class_id and lists.tie_group_id = tie_groups.row_id
) as measured
{% endmacro %}

{% macro progress(tie_groups) %}
select count(case when has_changed then 1 end), count(case when is_short then 1 end) from {{ tie_groups }}
{% endmacro %}

{# One row per recipient, with its donor point. #}
{% macro choices(slots, tie_groups) %}
select search_id, slots.class_id, slots.row_id, point_id, distance, donor_index
from {{ slots }} as slots
join {{ tie_groups }} as tie_groups on tie_groups.class_id = slots.class_id and tie_groups.row_id = slots.tie_group_id
where takes = 1
{% endmacro %}
