{# One row per use that a donor may still have, with the time when it is `due`.

   Without replacement, every first use is due before any second. With it, a donor's uses arrive as a Poisson process
   at the rate of its weight, which is the same as drawing by weight again and again among those not yet used up. #}
{% macro turns(pool, uses, stream, replace, max_uses) %}
with offered as (
    select donors.class_id, donors.row_id as donor_id, key_hash, weight, {{ "coalesce(uses, 0)" if uses else "0" }} as used
    from {{ pool.donors }} as donors
{% if uses %}
    left join {{ uses }} as uses on uses.donor_id = donors.row_id and uses.copy_id = donors.copy_id
{% endif %}
),

limited as (
    select
        offered.*,
{% if replace %}
        cast(least({{ max_uses }}, used + recipients) as bigint) as last_use
{% else %}
        cast(least({{ max_uses or 2147483647 }}, ceil((recipients + all_used) / donors)) as bigint) as last_use
{% endif %}
    from offered
    join {{ pool.classes.table }} as classes on classes.class_id = offered.class_id
{% if not replace %}
    join (select class_id, sum(used) as all_used from offered group by class_id) as sums on sums.class_id = offered.class_id
{% endif %}
),

turns as (
    select class_id, donor_id, weight, turn, {{ sql.rehash("key_hash", "turn") }} as key_hash
    from (
        select class_id, donor_id, key_hash, weight, unnest(generate_series(cast(used + 1 as bigint), last_use)) as turn
        from limited
        where used < last_use
    ) as numbered
)

select
    class_id,
    donor_id,
{% if replace %}
    sum(-ln({{ sql.uniform(stream) }}) / weight) over (partition by class_id, donor_id order by turn rows unbounded preceding) as due
{% else %}
    turn + {{ sql.uniform(stream) }} as due
{% endif %}
from turns
{% endmacro %}

{% macro queue(recipients, stream) %}
select class_id, row_id, {{ sql.uniform(stream) }} as draw from {{ recipients }}
{% endmacro %}

{# One row per recipient that has a turn. #}
{% macro pairs(turns, queue) %}
select queue.class_id, queue.row_id, turns.donor_id
from {{ queue }} as queue
join {{ turns }} as turns on turns.class_id = queue.class_id and turns.place = queue.place
{% endmacro %}
