{% from "donors/eligibility.sql" import traits, varied %}

{# A whole number that puts tied donors in no particular order, and costs less than a hash. #}
{% macro shuffled(row_id="row_id") -%}
{% set mixed = "((abs(cast(%s as bigint) %% 2147483647) * 1103515245 + 12345) %% 2147483647)" % row_id %}
({{ mixed }} * {{ mixed }} % 2147483629)
{%- endmacro %}

{# One row per donor, with its sort keys. #}
{% macro keyed(donors, keys) %}
select {% for key in keys %}{{ key.usable }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, weight from {{ donors }}
{% endmacro %}

{# One row per recipient that took a donor, with its group as class_id. #}
{% macro pairs(cells, recipients) %}
select cells.row_id, cells.copy_id, cells.donor_id, {{ "recipients" if recipients else "cells" }}.class_id
from {{ cells }} as cells
{% if recipients %}
join {{ recipients }} as recipients on {{ sql.same_record("recipients", "cells") }}
{% endif %}
where cells.donor_id is not null
{% endmacro %}

{# One row per group. #}
{% macro sizes(ranked) %}select class_id, count(*) as members from {{ ranked }} group by class_id{% endmacro %}
{% macro groups(donors) %}select class_id, max(weight) as largest_weight from {{ donors }} group by class_id{% endmacro %}

{# One row per recipient and neighbour of its donor, or the donor itself. At either end of a group, more lie on the other side. #}
{% macro neighbours(pairs, ranked, sizes, size, likeness, ws) %}
select
    recipient.row_id,
    recipient.copy_id,
    donor.row_id as source_id,
    least({{ size }}, members - 1) as others,
    {{ "floor(ln(%s + 1e-100) * 100000000 + 0.4321)" % likeness.distance if likeness.distance else 0 }} as gap,
    2 * abs(wanted - own_place) + case when wanted > own_place then 1 else 0 end as turn
from (
    select *, unnest(generate_series(first_place, least(first_place + {{ size }}, members))) as wanted
    from (
        select
            {{ sql.each(likeness.columns if likeness.distance else [], "own") }}pairs.row_id, pairs.copy_id, pairs.class_id, members,
            cast(own.place as bigint) as own_place,
            cast(greatest(least(own.place - {{ size // 2 }}, members - {{ size }}), 1) as bigint) as first_place
        from {{ pairs }} as pairs
        join {{ ranked }} as own on own.class_id = pairs.class_id and own.row_id = pairs.donor_id
        join {{ sizes }} as sizes on sizes.class_id = pairs.class_id
    ) as placed
    {{ sql.once(ws) }}
) as recipient
join {{ ranked }} as donor on donor.class_id = recipient.class_id and cast(donor.place as bigint) = recipient.wanted
{% endmacro %}

{# One row per recipient and draw. Those of one donor make the same draws. A small group needs few to offer every donor. #}
{% macro attempts(pairs, totals, size, ws) %}
select class_id, row_id, copy_id, own_id, attempt, {{ varied("attempt") }} as key_hash
from (
    select *, unnest(generate_series(1, draws)) as attempt
    from (
        select
            pairs.class_id, row_id, copy_id, donor_id as own_id,
            cast(least({{ size }}, 10 * members) as bigint) as draws,
            {{ sql.rehash("donor_id", "copy_id") }} as key_hash
        from {{ pairs }} as pairs
        join {{ totals }} as totals on totals.class_id = pairs.class_id
        {{ sql.once(ws) }}
    ) as hashed
) as repeated
{% endmacro %}

{# One row per draw that gave another donor than the recipient's own. #}
{% macro drawn(drawn) %}
select row_id, copy_id, donor_id as source_id, 0 as gap, attempt as turn from {{ drawn }} where donor_id <> own_id
{% endmacro %}

{# The candidates that their recipient could have taken. #}
{% macro eligible(search, candidates) %}
select candidates.*
from {{ candidates }} as candidates
join {{ search.served.recipients }} as recipient on {{ sql.same_record("recipient", "candidates") }}
join {{ traits(search, search.served.donors, ["row_id", "copy_id"]) | trim }} as donor
    on donor.row_id = candidates.source_id and donor.copy_id = candidates.copy_id
where candidates.turn > 0 and {{ search.condition }}
{% endmacro %}

{# One row per recipient that has enough. #}
{% macro settled(eligible, enough) %}
select row_id, copy_id from {{ eligible }} group by row_id, copy_id having count(*) >= {{ enough }}
{% endmacro %}

{% macro among(rows, settled) %}
select offers.* from {{ rows }} as offers join {{ settled }} as settled on {{ sql.same_record("settled", "offers") }}
{% endmacro %}

{% macro waiting(pairs, settled) %}
select * from {{ pairs }} as pairs where not exists (select 1 from {{ settled }} as settled where {{ sql.same_record("settled", "pairs") }})
{% endmacro %}

{# One row per recipient and stand-in. With `most`, only so many of the nearest are kept. #}
{% macro chosen(candidates, most, is_drawn) %}
select row_id, copy_id, source_id, {{ "count(*)" if is_drawn else 1 }} as times
{% if most %}
from (select *, row_number() over (partition by row_id, copy_id order by gap, turn) as nearness from {{ candidates }} where turn > 0) as ranked
where nearness <= {{ most }}
{% else %}
from {{ candidates }}
{% endif %}
{% if is_drawn %}
group by row_id, copy_id, source_id
{% endif %}
{% endmacro %}

{# One row per recipient and source. The donor's value less the stand-ins' mean is scaled to have a single value's variance. #}
{% macro contrasts(chosen, pairs) %}
with scales as (
    select row_id, copy_id, sum(times) as times, sum(times) / sqrt(cast(sum(times) * sum(times) + sum(times * times) as double)) as scale
    from {{ chosen }}
    group by row_id, copy_id
)

select pairs.row_id, pairs.copy_id, donor_id as source_id, scale as contrast
from {{ pairs }} as pairs
join scales on {{ sql.same_record("scales", "pairs") }}
union all
select chosen.row_id, chosen.copy_id, source_id, -scale * chosen.times / scales.times
from {{ chosen }} as chosen
join scales on {{ sql.same_record("scales", "chosen") }}
{% endmacro %}

{# As `contrasts`, where all of a donor's neighbours stand in. #}
{% macro of_neighbours(neighbours) %}
select row_id, copy_id, source_id, sqrt(cast(others as double) / (others + 1)) / case when turn = 0 then 1 else -others end as contrast
from {{ neighbours }}
where others > 0
{% endmacro %}

{# One row, if some recipients have no stand-in. #}
{% macro alone(pairs, contrasts) %}
select cast(recipients - served as varchar) || ' of its ' || cast(recipients as varchar) || ' recipients' as offender
from (select count(*) as recipients from {{ pairs }}) as everyone
cross join (select count(*) as served from {{ contrasts }} where contrast > 0) as with_stand_ins
where served < recipients
{% endmacro %}
