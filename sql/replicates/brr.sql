{# One row per stratum that is split in halves. #}
{% macro slots(places) %}
select distinct slot from {{ places }}
{% endmacro %}

{# One row per replicate, which is a row of the smallest Hadamard matrix that is wide enough. #}
{% macro replicates(recipes, slots, fay) %}
select unnest(generate_series(1, width)) as replicate, {{ (1 / (1 - fay) ** 2) | literal }} / width as coefficient, prime, blow_up
from {{ recipes }}
where width = (select min(width) from {{ recipes }} where width > (select count(*) from {{ slots }}))
{% endmacro %}

{# One row per replicate and PSU. The matrix is Paley's core, with each entry blown up to a Sylvester matrix.
   The core has one line per residue of the prime, and a border. For a prime of the form 4k + 1 each line is two. #}
{% macro factors(chosen, replicates, places, fay) %}
with squares as (
    select distinct replicate * replicate % prime as residue from {{ replicates }}
),

cells as (
    select
        chosen.replicate, places.psu_id, places.place, places.unsampled, chosen.prime,
        case when chosen.prime % 4 = 1 then 2 else 1 end as span,
        cast(floor((chosen.replicate - 1) / chosen.blow_up) as bigint) as core_row,
        cast(floor(places.slot / chosen.blow_up) as bigint) as core_column,
        ((chosen.replicate - 1) % chosen.blow_up) & (places.slot % chosen.blow_up) as shared_bits
    from {{ chosen }} as chosen
    cross join {{ places }} as places
),

located as (
    select *, cast(floor(core_row / span) as bigint) as down, cast(floor(core_column / span) as bigint) as across
    from cells
)

select
    replicate,
    psu_id,
    1 + {{ (1 - fay) | literal }} * sqrt(unsampled) * (3 - 2 * place)
        * case when shared_bits in (1, 2, 4, 7) then -1 else 1 end
        * case
            when span = 1 and down = across then case when down = 0 then 1 else -1 end
            when down = across then case when core_row % 2 + core_column % 2 = 0 then 1 else -1 end
            else case when down = 0 or across = 0 or squares.residue is not null then 1 else -1 end
                * case when span = 2 and core_row % 2 + core_column % 2 = 2 then -1 else 1 end
        end
        {# This makes the first column constant, so that every other one is balanced. #}
        * case when span = 2 and core_row = 1 then -1 else 1 end as factor
from located
left join squares on squares.residue = (across - down + prime) % prime
{% endmacro %}
