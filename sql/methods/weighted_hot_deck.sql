-- One row per recipient: a uniform point in its zone, as a share of its class's line.
select zones.class_id, zones.row_id, (line_end - ticks + {{ sql.uniform(stream) }} * ticks) / line_length as share
from {{ zones.stretches }} as zones
join {{ zones.lengths }} as lengths on lengths.class_id = zones.class_id
join {{ pool.recipients }} as recipients on recipients.row_id = zones.row_id and recipients.class_id = zones.class_id
