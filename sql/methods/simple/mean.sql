-- One row per class: the weighted mean of its donors.
select class_id, sum(weight * cast({{ pool.field.id }} as double)) / sum(weight) as fitted
from {{ pool.donors }}
group by class_id
