-- One row per class: its heaviest value. The margin keeps a tie tied, whatever order the weights were summed in.
with tallies as (
    select class_id, {{ pool.field.id }} as value, sum(weight) as weight
    from {{ pool.donors }}
    group by class_id, {{ pool.field.id }}
)

select tallies.class_id, {{ "bool_and" if pool.field.kind == "boolean" else "min" }}(value) as fitted
from tallies
join (select class_id, max(weight) as most from tallies group by class_id) as peaks on peaks.class_id = tallies.class_id
where weight >= most * (1 - 1e-11)
group by tallies.class_id
