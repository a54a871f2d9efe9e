-- One row per replicate and PSU. Every PSU of a stratum but the first makes one draw for it.
with drawers as (
    select stratum_id, psus, {{ sql.rehash("slot", "place") }} as draw_hash from {{ places }} where place > 1
),

rounds as (
    select replicate, {{ sql.rehash("0", "replicate") }} as round_hash from {{ chosen }}
),

draws as (
    select
        replicate,
        stratum_id,
        1 + cast(floor(psus * {{ sql.uniform(stream, "draw_hash", "round_hash") }}) as bigint) as place
    from drawers
    cross join rounds
),

hits as (
    select replicate, stratum_id, place, count(*) as times from draws group by replicate, stratum_id, place
)

select
    chosen.replicate,
    places.psu_id,
    1 + sqrt(places.unsampled) * (coalesce(hits.times, 0) * places.psus / (places.psus - 1) - 1) as factor
from {{ places }} as places
cross join {{ chosen }} as chosen
left join hits on hits.replicate = chosen.replicate and hits.stratum_id = places.stratum_id and hits.place = places.place
