{% from "donors/grid.sql" import distance, radius_at %}

{# Two distances are equal if they differ only by rounding. #}
{% macro are_equal(left, right) %}({{ left }} between {{ right }} * (1 - 1e-9) and {{ right }} * (1 + 1e-9)){% endmacro %}

{# One row per seeker that has not met enough donors, and has sites still to meet. #}
{% macro waiting(grid, waiting, near, neighbors, level, last) %}
select *
from {{ waiting }} as seekers
where
    search_id in (select search_id from {{ grid.radii }} as radii where {{ radius_at(grid, level, last) }} < radii.span)
    and not exists (
        select 1
        from (
            select class_id, row_id from {{ near }} where distance <= radius
{% if neighbors > 1 %}
            group by class_id, row_id having sum(size) >= {{ neighbors }}
{% endif %}
        ) as done
        where done.class_id = seekers.class_id and done.row_id = seekers.row_id
    )
{% endmacro %}

{# The rows of `near` that may be among a seeker's nearest, found with no sort. Sites are dealt into as many lots as
   there are neighbours, and the worst of the lots' best is no nearer than the last neighbour. #}
{% macro trimmed(near, neighbors) %}
select near.*
from {{ near }} as near
join (
    select class_id, row_id, count(*) as lots, max(best) as bound
    from (
        select class_id, row_id, min(distance) as best
        from {{ near }}
        group by class_id, row_id{{ ", site_id %% 1009 %% %d" % neighbors if neighbors > 1 }}
    ) as lots
    group by class_id, row_id
) as bounds on bounds.class_id = near.class_id and bounds.row_id = near.row_id
where lots < {{ neighbors }} or distance <= bound * 1.000001
{% endmacro %}

{# One row per site and seeker, on the only axis. #}
{% macro line(grid) %}
{% set x = grid.axes[0].name %}
select search_id, {{ x }}, 1 as is_site, site_id as row_id, size, cast(null as bigint) as class_id from {{ grid.sites }}
union all
select search_id, {{ x }}, 0, row_id, 0, class_id from {{ grid.seekers }}
{% endmacro %}

{# One row per seeker and each of the nearest sites on either side. #}
{% macro beside(grid, line, neighbors) %}
select recipient.search_id, recipient.class_id, recipient.row_id, donor.row_id as site_id, donor.size, {{ distance(grid.space) }} as distance
from (
    select *, unnest(generate_series(greatest(place - {{ neighbors - 1 }}, 1), place + {{ [neighbors, grid.site_count] | min }})) as wanted
    from (select search_id, class_id, row_id, {{ grid.axes[0].name }}, cast(place as bigint) as place from {{ line }} where is_site = 0) as seekers
) as recipient
join (select * from {{ line }} where is_site = 1) as donor on donor.search_id = recipient.search_id and cast(donor.place as bigint) = recipient.wanted
{% endmacro %}

{# One row per seeker: the `cost` of its nearest donor, or of a random one of the `neighbors` nearest.
   `offers` has a row per site, with how many donors it offers as `size`. #}
{% macro drawn_cost(offers, cost, seekers, neighbors, stream) %}
{% if neighbors == 1 %}
select class_id, row_id, min({{ cost }}) as drawn_cost from {{ offers }} group by class_id, row_id
{% else %}
select offers.class_id, offers.row_id, min(cost) as drawn_cost
from (
    select
        class_id,
        row_id,
        {{ cost }} as cost,
        sum(size) over (partition by class_id, row_id order by {{ cost }}) as so_far,
        sum(size) over (partition by class_id, row_id) as offered
    from {{ offers }}
) as offers
join {{ seekers }} as seekers on seekers.class_id = offers.class_id and seekers.row_id = offers.row_id
where so_far > {{ sql.uniform(stream) }} * least(offered, {{ neighbors }})
group by offers.class_id, offers.row_id
{% endif %}
{% endmacro %}

{# One row per seeker and site at the drawn distance. Its donors take the places after `earlier`, of `tied` in all. #}
{% macro tied(grid, near, neighbors, stream) %}
{% set window = "over (partition by near.class_id, near.row_id order by site_id rows between unbounded preceding and " %}
select
    near.search_id,
    near.class_id,
    near.row_id,
    site_id,
    size,
    case when searches.pattern > 0 then distance end as distance,
    cast(sum(size) {{ window }} current row) - size as bigint) as earlier,
    cast(sum(size) {{ window }} unbounded following) as bigint) as tied
from {{ near }} as near
join ({{ drawn_cost(near, "distance", grid.seekers, neighbors, stream) }}) as drawn
    on drawn.class_id = near.class_id and drawn.row_id = near.row_id
join {{ grid.searches }} as searches on searches.search_id = near.search_id
where {{ are_equal("distance", "drawn_cost") }}
{% endmacro %}

{# One row per row of `recipients`, with a donor drawn from its tied sites. #}
{% macro drawn(recipients, tied, members, stream, keep) %}
with places as (
    select tied.*, {{ sql.each(keep) }}cast(floor({{ sql.uniform(stream) }} * tied) as bigint) - earlier + 1 as place
    from {{ tied }} as tied
    join {{ recipients }} as recipients on recipients.class_id = tied.class_id and recipients.row_id = tied.row_id
)

select {{ sql.each(keep) }}class_id, row_id, {{ "coalesce(donor_id, places.site_id)" if members else "site_id" }} as donor_id, distance
from places
{% if members %}
left join {{ members }} as members
    on members.search_id = places.search_id and members.site_id = places.site_id and members.place = places.place
{% endif %}
where places.place between 1 and size
{% endmacro %}

{# One row per waiting recipient that has at least `least` tied donors. #}
{% macro asking(tied, waiting, least) %}
select waiting.class_id, waiting.row_id, key_hash, tied, distance
from {{ waiting }} as waiting
join {{ tied }} as tied on tied.class_id = waiting.class_id and tied.row_id = waiting.row_id
where earlier = 0 and tied >= {{ least }}
{% endmacro %}

{# One row: how many still wait, and the most tied donors that one of them has. #}
{% macro left(asking) %}
select count(*), max(tied) from {{ asking }}
{% endmacro %}
