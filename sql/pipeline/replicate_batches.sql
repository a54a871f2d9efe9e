{# One row: how many replicates there are, and how many records in each. #}
{% macro sizes(replicates, records) %}
select (select count(*) from {{ replicates }}) as replicates, (select count(*) from {{ records }}) as records
{% endmacro %}

{# One row per replicate in `numbers` and copy of the full sample. Where it `is_paired`, one per replicate and run:
   the pairs then take the full sample's copies in every combination. #}
{% macro copies(replicates, originals, numbers, is_paired) %}
{% set originals = originals or "(select 1 as copy_id)" %}
select
{% if is_paired %}
    cast(2 * replicates.replicate - run + counted.copies as integer) as copy_id,
    cast((replicates.replicate + run * (replicates.replicate // counted.copies)) % counted.copies + 1 as integer) as original_id,
    run,
    2 * replicates.replicate - run as rerun,
{% else %}
    cast(replicates.replicate * counted.copies + originals.copy_id as integer) as copy_id,
    originals.copy_id as original_id,
    0 as run,
    replicates.replicate as rerun,
{% endif %}
    replicates.replicate,
    replicates.coefficient
from {{ replicates }} as replicates
cross join {{ "(select 0 as run union all select 1 as run) as runs" if is_paired else originals ~ " as originals" }}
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
