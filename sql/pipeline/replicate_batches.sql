{# One row: how many replicates there are, and how many records in each. #}
{% macro sizes(replicates, records) %}
select (select count(*) from {{ replicates }}) as replicates, (select count(*) from {{ records }}) as records
{% endmacro %}

{# One row per replicate in `numbers` and copy of the full sample. #}
{% macro copies(replicates, originals, numbers) %}
{% set originals = originals or "(select 1 as copy_id)" %}
select
    cast(replicates.replicate * counted.copies + originals.copy_id as integer) as copy_id,
    originals.copy_id as original_id,
    replicates.replicate,
    replicates.coefficient
from {{ replicates }} as replicates
cross join {{ originals }} as originals
cross join (select count(*) as copies from {{ originals }} as originals) as counted
{% if numbers %}
where replicates.replicate between {{ numbers[0] }} and {{ numbers[-1] }}
{% endif %}
{% endmacro %}

{# One row per written record and replicate copy. #}
{% macro patch(patch, copies, fields) %}
select
    patch.row_id,
    copies.copy_id
{% for field in fields %}
    , patch.{{ field.id }}
    , patch.{{ field.state }}
{% endfor %}
from {{ patch }} as patch
join {{ copies }} as copies on copies.original_id = patch.copy_id
{% endmacro %}
