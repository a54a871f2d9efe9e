{% from "donors/eligibility.sql" import traits, varied %}

{# One row per donor that has a use left. It has been `used` so often, and stands for `shares` donors. #}
{% macro offered(deck, limits, uses) %}
select *
from (
    select
        donors.*,
        {{ "times" if deck.is_resampled else "1" }} as shares,
        {{ "coalesce(uses, 0)" if uses else "0" }}{{ " + coalesce(paired, 0)" if deck.paired }} as used
    from {{ deck.donors }} as donors
{% if uses %}
    left join {{ uses }} as uses on uses.donor_id = donors.row_id and uses.copy_id = donors.copy_id
{% endif %}
{% if deck.paired %}
    left join (
        select class_id, donor_id, count(*) as paired
        from ({% for pairs in deck.paired %}select class_id, donor_id from {{ pairs }}{{ " union all " if not loop.last }}{% endfor %}) as pairs
        group by class_id, donor_id
    ) as given on given.donor_id = donors.row_id and given.class_id = donors.class_id
{% endif %}
) as counted
{% if limits.max_uses %}
where used < {{ limits.max_uses }}
{% endif %}
{% endmacro %}

{# One row per use that a donor may still have, with the time when it is `due`.

   Without replacement, every first use is due before any second. With it, a donor's uses arrive as a Poisson process
   at the rate of its weight, which is the same as drawing by weight again and again among those not yet used up. #}
{% macro slots(deck, limits, offered, stream) %}
with limited as (
    select
        offered.class_id, row_id as donor_id, key_hash, weight, shares, used,
{% if limits.replace %}
        cast(least({{ limits.max_uses }}, used + recipients) as bigint) as last_use
{% else %}
        cast(least({{ limits.max_uses or 2147483647 }}, shares * ceil((recipients + all_used) / all_shares)) as bigint) as last_use
{% endif %}
    from {{ offered }} as offered
{% if deck.paired %}
    join (select class_id, count(*) as recipients from {{ deck.recipients }} group by class_id) as classes
{% else %}
    join {{ deck.pool.classes.table }} as classes
{% endif %}
        on classes.class_id = offered.class_id
{% if not limits.replace %}
    join (select class_id, sum(used) as all_used, sum(shares) as all_shares from {{ offered }} group by class_id) as sums
        on sums.class_id = offered.class_id
{% endif %}
),

slots as (
    select class_id, donor_id, weight, shares, use_number, {{ varied("use_number") }} as key_hash
    from (
        select class_id, donor_id, key_hash, weight, shares, unnest(generate_series(cast(used + 1 as bigint), last_use)) as use_number
        from limited
        where used < last_use
    ) as numbered
)

select
    class_id,
    donor_id,
{% if limits.replace %}
    sum(-ln({{ sql.uniform(stream) }}) / (weight * shares)) over (partition by class_id, donor_id order by use_number rows unbounded preceding) as due
{% else %}
    (use_number - 1) // shares + {{ sql.uniform(stream) }} as due
{% endif %}
from slots
{% endmacro %}

{% macro queue(recipients, stream) %}
select class_id, row_id, {{ sql.uniform(stream) }} as draw from {{ recipients }}
{% endmacro %}

{# One row per recipient that has a slot. #}
{% macro pairs(slots, queue) %}
select queue.class_id, queue.row_id, slots.donor_id
from {{ queue }} as queue
join {{ slots }} as slots on slots.class_id = queue.class_id and slots.place = queue.place
{% endmacro %}

{% macro attempts(pairs) %}select *, 1 as attempt from {{ pairs }}{% endmacro %}

{# One row per recipient that has an eligible donor: one drawn by weight or, without replacement, one of the least
   used. #}
{% macro asks(deck, limits, offered, stream, queue) %}
{% set draw = sql.uniform(stream, "recipient.key_hash", "donor.key_hash") %}
select
    recipient.class_id,
    recipient.row_id,
{% if limits.replace %}
    arg_min(donor.row_id, -ln({{ draw }}) / (donor.weight * donor.shares)) as donor_id,
{% else %}
    arg_min(donor.row_id, donor.used // donor.shares + {{ draw }}) as donor_id,
{% endif %}
    count(*) as eligible,
    {{ sql.uniform(queue, "recipient.key_hash") }} as draw
from {{ deck.recipients }} as recipient
join {{ traits(deck.rule, offered, ["donors.*"]) | trim }} as donor on donor.class_id = recipient.class_id
where {{ deck.rule.condition }}
group by recipient.class_id, recipient.row_id, recipient.key_hash
{% endmacro %}

{# One row per ask that is granted. To keep uses even, a donor takes only half of an equal share in one round. #}
{% macro granted(deck, limits, offered, asks, placed) %}
select placed.class_id, placed.row_id, donor_id
from {{ placed }} as placed
{% if limits.max_uses %}
join {{ offered }} as offered
    on offered.class_id = placed.class_id and offered.row_id = placed.donor_id and used + place <= {{ limits.max_uses }}
{% endif %}
{% if not limits.replace %}
join (select class_id, greatest(count(*) // (2 * max(eligible)), 1) as quota from {{ asks }} group by class_id) as quotas
    on quotas.class_id = placed.class_id and place <= quota
{% endif %}
{% endmacro %}
