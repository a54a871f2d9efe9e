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

{# One row per seeker, which has met nothing yet. Of one that has many tied donors, `nearest` is their distance. #}
{% macro start(grid, crowded, level, lowest) %}
select
    search_id, seekers.class_id, seekers.row_id, seekers.key_hash, cast(null as bigint) as site_id, true as is_short,
{% if crowded %}
    case when crowded.row_id is null then {{ level }} else {{ lowest }} end as level,
    coalesce(crowded.distance, 0) as nearest
from {{ grid.seekers }} as seekers
left join {{ crowded }} as crowded on crowded.class_id = seekers.class_id and crowded.row_id = seekers.row_id
{% else %}
    {{ level }} as level,
    0 as nearest
from {{ grid.seekers }} as seekers
{% endif %}
{% endmacro %}

{# One row per seeker and suitable site that it drew, `odds` times. The columns are those of grid.within. #}
{% macro sampled(grid, draws, homes) %}
select
    recipient.search_id, recipient.class_id, recipient.row_id, donor.site_id, donor.size, donor.used, donor.site_hash,
    drawn.odds, drawn.distance as radius, drawn.distance
from (
    select draws.class_id, draws.row_id, site_id, count(*) as odds, coalesce(min(distance), 0) as distance
    from {{ draws }} as draws
    join {{ homes }} as homes on homes.class_id = draws.class_id and homes.donor_id = draws.donor_id
    group by draws.class_id, draws.row_id, site_id
) as drawn
join {{ grid.seekers }} as recipient on recipient.class_id = drawn.class_id and recipient.row_id = drawn.row_id
join {{ grid.stock }} as donor on donor.class_id = drawn.class_id and donor.site_id = drawn.site_id
{% if grid.rule %}
where {{ grid.rule.condition }}
{% endif %}
{% endmacro %}

{# One row per seeker and site within its radius: whether it `takes` that site. #}
{% macro marked(options, choices) %}
select
    options.class_id, options.row_id, options.site_id, options.size, used, site_hash, odds, options.distance,
    case when choices.site_id = options.site_id then 1 else 0 end as takes
from {{ options }} as options
join {{ choices }} as choices on choices.class_id = options.class_id and choices.row_id = options.row_id
{% endmacro %}

{# One row per seeker and site that earlier keys leave open, with the `size` of what is left and whose `turn` it is. #}
{% macro offers(counted, limits) %}
select
    class_id,
    row_id,
    site_id,
    site_hash,
    odds,
    distance,
    distance * (1 + {{ limits.penalty | literal }} * uses) as cost,
    {{ "case when uses = %d then size - turn else size end" % (limits.max_uses - 1) if limits.max_uses else "size" }} as size,
    turn
from (
    select *, used + cast(takers - takes as bigint) // size as uses, cast(takers - takes as bigint) % size as turn
    from {{ counted }}
) as tallied
{% if limits.max_uses %}
where uses < {{ limits.max_uses }}
{% endif %}
{% endmacro %}

{# One row per seeker, with its best site. It `is_short` if a better one may lie beyond its radius, which then grows.
   Equal sites race, each at the speed of its size, so that a choice does not change when a losing site closes. #}
{% macro choices(grid, limits, offers, before, last, neighbor, tie) %}
with reaches as (
    select before.*, case when level < 0 then nearest * (1 + 1e-9) else {{ radius_at(grid, "level", last) }} end as radius
    from {{ before }} as before
    join {{ grid.radii }} as radii on radii.search_id = before.search_id
),

races as (
    select
        offers.*,
        radius,
        {{ are_equal("cost", "drawn_cost") }} as is_tied,
        -ln({{ sql.uniform(tie, "key_hash", "site_hash") }}) / coalesce(odds, size) as finish
    from {{ offers }} as offers
    join ({{ drawn_cost(offers, "cost", before, limits.neighbors, neighbor) }}) as drawn
        on drawn.class_id = offers.class_id and drawn.row_id = offers.row_id
    join reaches on reaches.class_id = offers.class_id and reaches.row_id = offers.row_id
{% if limits.neighbors == 1 %}
    where {{ are_equal("cost", "drawn_cost") }}
{% endif %}
),

winners as (
    select *
    from (
        select
            class_id, row_id, site_id, distance, turn,
            sum(case when cost <= radius then size else 0 end) over (partition by class_id, row_id) as in_reach,
            row_number() over (partition by class_id, row_id order by is_tied desc, finish, site_id) as place
        from races
    ) as placed
    where place = 1
),

judged as (
    select
        search_id, reaches.class_id, reaches.row_id, key_hash, level, nearest, winners.site_id, winners.distance, winners.turn,
        radius < {{ infinity }} and coalesce(in_reach, 0) < {{ limits.neighbors }} as is_short,
        winners.site_id is distinct from reaches.site_id as has_changed
    from reaches
    left join winners on winners.class_id = reaches.class_id and winners.row_id = reaches.row_id
)

select
    search_id, class_id, row_id, key_hash, nearest, site_id, distance, turn, is_short, has_changed,
    case when is_short then level + 1 else level end as level
from judged
{% endmacro %}

{% macro progress(choices) %}
select count(case when has_changed then 1 end), count(case when is_short then 1 end), count(case when is_short and level < 0 then 1 end)
from {{ choices }}
{% endmacro %}

{% macro short(grid, choices, low, high) %}
select seekers.*, level
from {{ grid.seekers }} as seekers
join {{ choices }} as choices on choices.class_id = seekers.class_id and choices.row_id = seekers.row_id
where is_short and level between {{ low }} and {{ high }}
{% endmacro %}

{# The options, with those of the short seekers replaced. #}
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

{# One row per recipient that has a site, with the donor whose turn it is. #}
{% macro pairs(grid, choices, members) %}
select
    choices.class_id,
    row_id,
    {{ "coalesce(donor_id, choices.site_id)" if members else "site_id" }} as donor_id,
    case when searches.pattern > 0 then distance end as distance
from {{ choices }} as choices
join {{ grid.searches }} as searches on searches.search_id = choices.search_id
{% if members %}
left join {{ members }} as members
    on members.class_id = choices.class_id and members.site_id = choices.site_id and members.place = choices.turn + 1
{% endif %}
where choices.site_id is not null
{% endmacro %}
