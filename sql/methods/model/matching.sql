{% from "donors/score_match.sql" import point %}

{# One row per recipient that may take the donor that it drew. #}
{% macro accepted(pairs, recipients, accepts) %}
select recipient.class_id, recipient.row_id, offers.donor_id
from {{ pairs }} as offers
join {{ recipients }} as recipient on recipient.fit_id = offers.fit_id and recipient.row_id = offers.row_id
where {{ accepts }}
{% endmacro %}

{# One row per recipient that has no donor yet. #}
{% macro waiting(recipients, found) %}
select *
from {{ recipients }} as recipient
where true
{% for pairs in found %}
    and not exists (select 1 from {{ pairs }} as pairs where pairs.class_id = recipient.class_id and pairs.row_id = recipient.row_id)
{% endfor %}
{% endmacro %}

{# One row per recipient whose window settles it: a random one of the nearest donors that it may take. #}
{% macro widened(windows, recipients, search, accepts, neighbors, is_last, size, streams) %}
with eligible as (
    select
        recipient.class_id, recipient.row_id, recipient.key_hash, offers.donor_id, offers.width,
        {{ "offers.integer_weight" if search.weighted else "1" }} as integer_weight,
        {{ point("abs(offers.score - recipient.score)") }} as gap,
        {{ sql.rehash("recipient.key_hash", "offers.donor_id") }} as pair_hash
    from (
        select donors.*, places.row_id, places.width
        from (select fit_id, row_id, width, unnest(generate_series(start, start + width - 1)) as place from {{ windows }}) as places
        join {{ search.donors }} as donors on donors.fit_id = places.fit_id and donors.place = places.place
        {{ sql.once(search.ws) }}
    ) as offers
    join {{ recipients }} as recipient on recipient.fit_id = offers.fit_id and recipient.row_id = offers.row_id
    where {{ accepts }}
),

ranked as (
    select
        *,
        row_number() over (partition by class_id, row_id order by gap, {{ sql.uniform(streams[0], "pair_hash") }}, donor_id) as nearness,
        count(*) over (partition by class_id, row_id) as choices
    from eligible
)

select class_id, row_id, donor_id
from (
    select
        class_id, row_id, donor_id,
        row_number() over (partition by class_id, row_id order by -ln({{ sql.uniform(streams[1], "pair_hash") }}) / integer_weight, donor_id) as place
    from ranked
    where nearness <= {{ neighbors }}{{ " and (choices >= %d or width < %d)" % (neighbors, size) if not is_last }}
) as keyed
where place = 1
{% endmacro %}
