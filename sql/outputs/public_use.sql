{% import "records/read.sql" as read %}

{# One row per record and copy that goes into the file. #}
{% macro kept(records, job, where) %}
select row_id, copy_id, {{ sql.each(job.identity | map(attribute="id")) }}sample_weight
from {{ records }}
{% if where %}
where {{ where.usable }}
{% endif %}
{% endmacro %}

{# One row per record, with a draw that is the same in every copy. #}
{% macro drawn(kept, stream) %}
select row_id, {{ sql.uniform(stream) }} as draw
from (
    select row_id, {{ sql.hash("cast(row_id as varchar)") }} as key_hash
    from (select distinct row_id from {{ kept }}) as records
) as hashed
{% endmacro %}

{# One row per replicate, under its number in the file. #}
{% macro scales(scales, places) %}
select places.place as replicate, scales.scale
from {{ scales }} as scales
join {{ places }} as places on places.replicate = scales.replicate
{% endmacro %}

{# One row per record and copy. `order` lists the replicates of `weights`, as the file numbers them. #}
{% macro file(data, kept, numbers, copies, weights, order, fields, has_flags, job) %}
select
    cast(numbers.record_number as bigint) as "record",
{% if job.has_copies %}
    kept.copy_id as imputation,
{% endif %}
{% for field in fields %}
    source.{{ field.name | identifier }},
{% endfor %}
{% for field in fields if has_flags and field.is_target %}
    source.{{ (field.name ~ "_imputed") | identifier }},
{% endfor %}
    kept.sample_weight as final_weight
{% for number in order %}
    , weights.replicate_{{ number }} as replicate_{{ loop.index }}
{% endfor %}
from {{ data }} as source
{% if job.implicate %}
join {{ copies }} as copies on copies.implicate = {{ read.cleaned(job.implicate) | trim }}
{% endif %}
join {{ kept }} as kept
    on {% for field in job.identity %}kept.{{ field.id }} = {{ read.converted(field) | trim }}{{ " and " if not loop.last }}{% endfor %}

{% if job.has_copies %}
    and kept.copy_id = {{ "copies.copy_id" if job.implicate else "source.imputation" }}
{% endif %}
join {{ numbers }} as numbers on numbers.row_id = kept.row_id
{% if weights %}
join {{ weights }} as weights
    on {% for field in job.identity %}weights.{{ field.name | identifier }} = kept.{{ field.id }}{{ " and " if not loop.last }}{% endfor %}

{% if job.has_copies %}
    and weights.imputation = kept.copy_id
{% endif %}
{% endif %}
{% endmacro %}
