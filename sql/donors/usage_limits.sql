{% from "donors/grid.sql" import radius_at, infinity %}
{% from "donors/nearest.sql" import are_equal, drawn_cost %}

{# One row per donor that has a use left, with how many the step has `used`. #}
{% macro donors(space, limits, uses) %}
{% set used = "coalesce(uses, 0)" if uses else "0" %}
select points.*, points.row_id as lone_id, donors.key_hash, {{ used }} as used
from {{ space.points }} as points
join {{ space.pool.donors }} as donors on donors.class_id = points.class_id and donors.row_id = points.row_id
{% if uses %}
left join {{ uses }} as uses on uses.donor_id = points.row_id and uses.copy_id = points.copy_id
{% if limits.max_uses %}
where {{ used }} < {{ limits.max_uses }}
{% endif %}
{% endif %}
{% endmacro %}

{% macro queue(points) %}select class_id, row_id from {{ points }} where not is_donor{% endmacro %}

{# One row per recipient for whom its class has a use left. #}
{% macro early(pool, queue, donors, limits) %}
select recipients.*
from {{ pool.recipients }} as recipients
join {{ queue }} as queue on queue.class_id = recipients.class_id and queue.row_id = recipients.row_id
join (select class_id, sum({{ limits.max_uses }} - used) as capacity from {{ donors }} group by class_id) as supply
    on supply.class_id = queue.class_id
where place <= capacity
{% endmacro %}

{# One row per query point, which has met nothing yet. Of one that has many tied donors, `nearest` is their distance. #}
{% macro start(grid, many_tied, level, lowest) %}
select
    search_id, query_points.class_id, query_points.row_id, query_points.key_hash, cast(null as bigint) as point_id, true as is_short,
{% if many_tied %}
    case when many_tied.row_id is null then {{ level }} else {{ lowest }} end as level,
    coalesce(many_tied.distance, 0) as nearest
from {{ grid.query_points }} as query_points
left join {{ many_tied }} as many_tied on many_tied.class_id = query_points.class_id and many_tied.row_id = query_points.row_id
{% else %}
    {{ level }} as level,
    0 as nearest
from {{ grid.query_points }} as query_points
{% endif %}
{% endmacro %}

{# One row per query point and eligible donor point that it drew, `odds` times. The columns are those of grid.within. #}
{% macro sampled(grid, draws, point_of_donor) %}
select
    recipient.search_id, recipient.class_id, recipient.row_id, donor.point_id, donor.size, donor.used, donor.point_hash,
    drawn.odds, drawn.distance as radius, drawn.distance
from (
    select draws.class_id, draws.row_id, point_id, count(*) as odds, coalesce(min(distance), 0) as distance
    from {{ draws }} as draws
    join {{ point_of_donor }} as point_of_donor on point_of_donor.class_id = draws.class_id and point_of_donor.donor_id = draws.donor_id
    group by draws.class_id, draws.row_id, point_id
) as drawn
join {{ grid.query_points }} as recipient on recipient.class_id = drawn.class_id and recipient.row_id = drawn.row_id
join {{ grid.distinct_points }} as donor on donor.class_id = drawn.class_id and donor.point_id = drawn.point_id
{% if grid.rule %}
where {{ grid.rule.condition }}
{% endif %}
{% endmacro %}

{# One row per query point and donor point within its radius: whether it `takes` that donor point. #}
{% macro marked(options, choices) %}
select
    options.class_id, options.row_id, options.point_id, options.size, used, point_hash, odds, options.distance,
    case when choices.point_id = options.point_id then 1 else 0 end as takes
from {{ options }} as options
join {{ choices }} as choices on choices.class_id = options.class_id and choices.row_id = options.row_id
{% endmacro %}

{# One row per query point and donor point that earlier keys leave open, with the `size` of what is left and the
   `donor_index` that is next. #}
{% macro offers(counted, limits) %}
select
    class_id,
    row_id,
    point_id,
    point_hash,
    odds,
    distance,
    distance * (1 + {{ limits.penalty | literal }} * uses) as cost,
    {{ "case when uses = %d then size - donor_index else size end" % (limits.max_uses - 1) if limits.max_uses else "size" }} as size,
    donor_index
from (
    select *, used + cast(takers - takes as bigint) // size as uses, cast(takers - takes as bigint) % size as donor_index
    from {{ counted }}
) as tallied
{% if limits.max_uses %}
where uses < {{ limits.max_uses }}
{% endif %}
{% endmacro %}

{# One row per query point, with its best donor point. It `is_short` if a better one may lie beyond its radius, which
   then grows. Ties are drawn by size, with exponential keys, so that a choice does not change when another point is
   used up. #}
{% macro choices(grid, limits, offers, before, last, neighbor, tie) %}
with reaches as (
    select before.*, case when level < 0 then nearest * (1 + 1e-9) else {{ radius_at(grid, "level", last) }} end as radius
    from {{ before }} as before
    join {{ grid.radii }} as radii on radii.search_id = before.search_id
),

keyed as (
    select
        offers.*,
        radius,
        {{ are_equal("cost", "drawn_cost") }} as is_tied,
        -ln({{ sql.uniform(tie, "key_hash", "point_hash") }}) / coalesce(odds, size) as exponential_key
    from {{ offers }} as offers
    join ({{ drawn_cost(offers, "cost", before, limits.neighbors, neighbor) }}) as drawn
        on drawn.class_id = offers.class_id and drawn.row_id = offers.row_id
    join reaches on reaches.class_id = offers.class_id and reaches.row_id = offers.row_id
{% if limits.neighbors == 1 %}
    where {{ are_equal("cost", "drawn_cost") }}
{% endif %}
),

best as (
    select *
    from (
        select
            class_id, row_id, point_id, distance, donor_index,
            sum(case when cost <= radius then size else 0 end) over (partition by class_id, row_id) as in_reach,
            row_number() over (partition by class_id, row_id order by is_tied desc, exponential_key, point_id) as place
        from keyed
    ) as placed
    where place = 1
),

judged as (
    select
        search_id, reaches.class_id, reaches.row_id, key_hash, level, nearest, best.point_id, best.distance, best.donor_index,
        radius < {{ infinity }} and coalesce(in_reach, 0) < {{ limits.neighbors }} as is_short,
        best.point_id is distinct from reaches.point_id as has_changed
    from reaches
    left join best on best.class_id = reaches.class_id and best.row_id = reaches.row_id
)

select
    search_id, class_id, row_id, key_hash, nearest, point_id, distance, donor_index, is_short, has_changed,
    case when is_short then level + 1 else level end as level
from judged
{% endmacro %}

{% macro progress(choices) %}
select count(case when has_changed then 1 end), count(case when is_short then 1 end), count(case when is_short and level < 0 then 1 end)
from {{ choices }}
{% endmacro %}

{% macro short(grid, choices, low, high) %}
select query_points.*, level
from {{ grid.query_points }} as query_points
join {{ choices }} as choices on choices.class_id = query_points.class_id and choices.row_id = query_points.row_id
where is_short and level between {{ low }} and {{ high }}
{% endmacro %}

{# The options, with those of the short query points replaced. #}
{% macro widened(options, wider, choices) %}
{% if options %}
select options.*
from {{ options }} as options
join {{ choices }} as choices on choices.class_id = options.class_id and choices.row_id = options.row_id
where not is_short
union all
{% endif %}
select * from {{ wider }}
{% endmacro %}

{# One row per recipient that has a donor point, with the donor that is next in its rotation. #}
{% macro pairs(grid, choices, members) %}
select
    choices.class_id,
    row_id,
    {{ "coalesce(donor_id, choices.point_id)" if members else "point_id" }} as donor_id,
    case when searches.pattern > 0 then distance end as distance
from {{ choices }} as choices
join {{ grid.searches }} as searches on searches.search_id = choices.search_id
{% if members %}
left join {{ members }} as members
    on members.class_id = choices.class_id and members.point_id = choices.point_id and members.place = choices.donor_index + 1
{% endif %}
where choices.point_id is not null
{% endmacro %}
