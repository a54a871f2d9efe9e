{% from "donors/grid.sql" import infinity %}
{% from "donors/nearest.sql" import are_equal %}

{% set fixed = ["class_id", "crowd_id", "site_id", "lap", "seat", "size", "distance", "quota", "tier", "finish", "in_reach", "is_last"] %}

{# One row per crowd, named after its first recipient. #}
{% macro points(grid) %}
{% set keys = ["search_id", "class_id"] + grid.axes | map(attribute="name") | list %}
select {{ sql.each(keys) }}min(row_id) as row_id, min(key_hash) as key_hash, count(*) as heads
from {{ grid.seekers }}
group by {{ keys | join(", ") }}
{% endmacro %}

{# One row: the largest crowd, all recipients, and the crowds' tied donors. #}
{% macro sizes(points, asking) %}
select max(heads), sum(heads), {{ "(select sum(tied) from %s)" % asking if asking else "0" }} from {{ points }}
{% endmacro %}

{# One row per crowd, which has listed nothing yet. #}
{% macro start(grid, points, depth) %}
select *, 0 as level, cast({{ depth }} as bigint) as depth, true as is_short
from {{ points }}
where class_id in (select distinct class_id from {{ grid.stock }})
{% endmacro %}

{# One row per recipient. #}
{% macro members(grid, crowds) %}
select seekers.class_id, seekers.row_id, crowds.row_id as crowd_id, heads
from {{ grid.seekers }} as seekers
join {{ crowds }} as crowds
    on crowds.search_id = seekers.search_id
{% for axis in grid.axes %}
    and crowds.{{ axis.name }} = seekers.{{ axis.name }}
{% endfor %}
{% endmacro %}

{# One row per crowd whose list is too short. It is to list the costs up to `reach`, which may pass every distance. #}
{% macro short(grid, crowds, last) %}
select
    crowds.*,
    case when level < {{ last }} then radii.radius * power({{ grid.growth | literal }}, level) else {{ infinity }} end as reach
from {{ crowds }} as crowds
join {{ grid.radii }} as radii on radii.search_id = crowds.search_id
where is_short
{% endmacro %}

{# One row per crowd, site and lap: the turns at one cost, which last until the site has had `quota` takers.
   Where uses do not raise the cost, all are one lap. A lap `is_cut` if the crowd's depth leaves later turns out. #}
{% macro laps(limits, near, short, stream) %}
{% set left = "cast(%d - used as bigint)" % limits.max_uses if limits.max_uses else "cast(2147483647 as bigint)" %}
with met as (
    select
        near.class_id, near.row_id as crowd_id, site_id, size, used, distance, heads, depth, reach,
        {{ left }} as uses_left,
        {{ "distance = 0" if limits.penalty else "true" }} as is_flat,
        -ln({{ sql.uniform(stream, "key_hash", "site_hash") }}) as delay
    from {{ near }} as near
    join {{ short }} as crowds on crowds.class_id = near.class_id and crowds.row_id = near.row_id
),

priced as (
    select *, distance * (1 + {{ limits.penalty | literal }} * (used + lap)) as cost
    from (
        select *, unnest(generate_series(cast(0 as bigint), case when is_flat then 0 else least(depth, uses_left) - 1 end)) as lap
        from met
    ) as lapped
)

select
    class_id, crowd_id, site_id, lap, size, distance, cost, delay,
    cost <= reach as in_reach,
    size * case when is_flat then uses_left else lap + 1 end as quota,
    least(heads, size * case when is_flat then least(depth, uses_left) else 1 end) as seat_count,
    depth < uses_left and case when is_flat then size * depth < heads else lap = depth - 1 end as is_cut
from priced
where cost <= reach * 1.000001
{% endmacro %}

{# One row per lap: whether it `is_dearer` than the one before, by more than rounding. #}
{% macro steps(laps) %}
{% set kept = ["class_id", "crowd_id", "site_id", "lap", "size", "distance", "delay", "in_reach", "quota", "seat_count", "is_cut"] %}
select {{ sql.each(kept, "laps") }}laps.place, case when {{ are_equal("laps.cost", "previous.cost") }} then 0 else 1 end as is_dearer
from {{ laps }} as laps
left join {{ laps }} as previous
    on previous.class_id = laps.class_id and previous.crowd_id = laps.crowd_id and previous.place + 1 = laps.place
{% endmacro %}

{# One row per crowd and seat. The sites of a tier race, each at the speed of its size. A closed seat stays so for now. #}
{% macro widened(tiers, seats, short) %}
with listed as (
    select *, (seat - 1 + delay) / size as finish, is_cut and seat = seat_count as is_last
    from (select *, unnest(generate_series(cast(1 as bigint), seat_count)) as seat from {{ tiers }}) as seated
)

{% if seats %}
select {{ sql.each(fixed, "listed") }}coalesce(known.is_open, 1) as is_open
from listed
left join (select * from {{ seats }} where is_open = 0) as known
    on {% for column in fixed[:5] %}known.{{ column }} = listed.{{ column }}{{ " and " if not loop.last }}{% endfor %}

union all
select {{ sql.each(fixed) }}is_open
from {{ seats }} as seats
where not exists (select 1 from {{ short }} as crowds where crowds.class_id = seats.class_id and crowds.row_id = seats.crowd_id)
{% else %}
select {{ sql.each(fixed) }}1 as is_open from listed
{% endif %}
{% endmacro %}

{# One row per crowd and seat, with the recipient that comes to it. The last one also looks at those that none reaches. #}
{% macro visits(listed, members) %}
select
    {{ sql.each(fixed, "listed") }}is_open, members.row_id,
    visitor <= listed.heads as is_reached,
    case when visitor <= listed.heads then is_open else 0 end as takes
from (
    select listed.*, heads, cast(opened - is_open + 1 as bigint) as visitor
    from {{ listed }} as listed
    join (select * from {{ members }} where place = 1) as firsts on firsts.class_id = listed.class_id and firsts.crowd_id = listed.crowd_id
) as listed
join {{ members }} as members
    on members.class_id = listed.class_id and members.crowd_id = listed.crowd_id and members.place = least(visitor, listed.heads)
{% endmacro %}

{# One row per crowd and seat: whether it `is_open`, given the site's takers of earlier keys. #}
{% macro judged(counted) %}
select
    {{ sql.each(fixed) }}row_id, takes, is_reached,
    cast(takers - takes as bigint) % size as turn,
    case when takers - takes < quota then 1 else 0 end as is_open,
    is_open as was_open
from {{ counted }}
{% endmacro %}

{# One row per crowd. Its list grows deeper if it came to a site's last listed turn, or else wider if it ran out. #}
{% macro grown(grid, crowds, seats, factor, last) %}
select
    {{ sql.each(grid.axes | map(attribute="name")) }}search_id, class_id, row_id, key_hash, heads, has_changed,
    is_shallow or is_narrow as is_short,
    case when is_shallow then depth * {{ factor }} else depth end as depth,
    case when is_narrow and not is_shallow then level + 1 else level end as level
from (
    select
        {{ sql.each(grid.axes | map(attribute="name")) }}search_id, crowds.class_id, row_id, key_hash, heads, depth, level,
        coalesce(changes, 0) > 0 as has_changed,
        coalesce(ends, 0) > 0 as is_shallow,
        coalesce(supply, 0) < heads and level < {{ last }} as is_narrow
    from {{ crowds }} as crowds
    left join (
        select
            class_id,
            crowd_id,
            count(case when is_open <> was_open then 1 end) as changes,
            count(case when is_last and is_reached and (lap > 0 or is_open = 1) then 1 end) as ends,
            count(case when in_reach and is_open = 1 then 1 end) as supply
        from {{ seats }}
        group by class_id, crowd_id
    ) as lists on lists.class_id = crowds.class_id and lists.crowd_id = crowds.row_id
) as measured
{% endmacro %}

{% macro progress(crowds) %}
select count(case when has_changed then 1 end), count(case when is_short then 1 end) from {{ crowds }}
{% endmacro %}

{# One row per recipient, with its site. #}
{% macro choices(seats, crowds) %}
select search_id, seats.class_id, seats.row_id, site_id, distance, turn
from {{ seats }} as seats
join {{ crowds }} as crowds on crowds.class_id = seats.class_id and crowds.row_id = seats.crowd_id
where takes = 1
{% endmacro %}
