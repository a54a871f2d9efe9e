{# One row per record and full-sample copy, with a column for each replicate of one batch. #}
{% macro columns(weights, copies, numbers) %}
select
    weights.row_id,
    copies.original_id as copy_id
{% for number in numbers %}
    , max(case when copies.replicate = {{ number }} then weights.sample_weight end) as replicate_{{ number }}
{% endfor %}
from {{ weights }} as weights
join {{ copies }} as copies on copies.copy_id = weights.copy_id
group by weights.row_id, copies.original_id
{% endmacro %}

{# One row per record and copy. #}
{% macro weights(records, parts, job) %}
select
{% for field in job.identity %}
    records.{{ field.id }} as {{ field.name | identifier }},
{% endfor %}
{% if job.has_copies %}
    records.copy_id as imputation,
{% endif %}
    records.sample_weight as final_weight
{% for _, numbers in parts %}
{% for number in numbers %}
    , replicate_{{ number }}
{% endfor %}
{% endfor %}
from {{ records }} as records
{% for part, _ in parts %}
left join {{ part }} as part_{{ loop.index }} on {{ sql.same_record("part_%d" % loop.index, "records") }}
{% endfor %}
{% endmacro %}

{# One row per replicate: what its squared deviation is multiplied by. #}
{% macro scales(replicates) %}
select cast(replicate as bigint) as replicate, cast(coefficient as double) as scale from {{ replicates }}
{% endmacro %}
