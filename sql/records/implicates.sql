-- One row per copy of a source that is already multiply imputed.
{% import "records/read.sql" as read %}
select implicate, cast(row_number() over (order by implicate) as integer) as copy_id
from (select distinct {{ read.cleaned(field) | trim }} as implicate from {{ source }} as source) as implicates
where implicate is not null
