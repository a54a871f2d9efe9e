-- One row per gap in a period that is closed.
select *, {{ published }} as {{ pool.field.proposed }}
from {{ pool.waiting }}
where period_index <= (select max(period_index) from {{ pool.records.staged.base }}) - {{ open_periods }}
