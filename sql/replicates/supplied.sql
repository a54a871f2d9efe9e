{% import "records/read.sql" as read %}
{% from "records/naming.sql" import record %}

{# One row per source row. #}
{% macro given(design, columns) %}
select
    row_id,
{% if design.job.implicate %}
    copy_id,
{% endif %}
    nullif({{ design.job.weight.number }}, 0) as full_weight
{% for column in columns %}
    , {{ column.number }} as weight_{{ loop.index }}
{% endfor %}
from {{ design.base }}
{% endmacro %}

{# The same, straight from the source's columns, which the checks have shown to need no cleaning. #}
{% macro as_given(design, fields) %}
select
    {{ read.cleaned(design.job.key[0]) | trim }} as row_id,
    nullif(cast(source.{{ design.job.weight.name | identifier }} as double), 0) as full_weight
{% for field in fields %}
    , cast(source.{{ field.name | identifier }} as double) as weight_{{ loop.index }}
{% endfor %}
from {{ design.source }} as source
{% endmacro %}

{# One row per key, with a column for each measure and replicate. #}
{% macro sums(rows, given, job, keys, measures, numbers) %}
select
    {{ sql.each(keys) }}count(*) as summed
{% for number in numbers %}
{% for measure in measures %}
    , {{ sql.total("%s * change_%d" % (measure, number)) }} as {{ measure }}_{{ number }}
{% endfor %}
{% endfor %}
from (
    select
        {{ sql.each(keys, "measured") }}
{% for measure in measures %}
        measured.{{ measure }} / given.full_weight as {{ measure }},
{% endfor %}
{% for number in numbers %}
        given.weight_{{ number }} - given.full_weight as change_{{ number }}{{ "," if not loop.last }}
{% endfor %}
    from {{ given }} as given
    join {{ rows }} as measured on {{ sql.same_record("measured", "given") if job.implicate else "measured.row_id = given.row_id" }}
) as changes
{% if keys %}
group by {{ keys | join(", ") }}
{% endif %}
{% endmacro %}

{# One row per key and replicate. #}
{% macro deltas(sums, replicates, keys, measures, numbers) %}
select
    {{ sql.each(keys, "sums") }}replicate as block_id,
    cast(null as bigint) as psu_id
{% for measure in measures %}
    , case replicate{% for number in numbers %} when {{ number }} then {{ measure }}_{{ number }}{% endfor %} end as {{ measure }}
{% endfor %}
from {{ sums }} as sums
cross join {{ replicates }} as replicates
where replicate between {{ numbers[0] }} and {{ numbers[-1] }}
{% endmacro %}

{# One row per record and copy. #}
{% macro weights(job, given, copies, count) %}
select row_id, copy_id, sample_weight, coalesce(sample_weight / full_weight, 1) as factor
from (
    select
        given.row_id,
        copies.copy_id,
        given.full_weight,
        case copies.replicate{% for number in range(1, count + 1) %} when {{ number }} then weight_{{ number }}{% endfor %} end as sample_weight
    from {{ given }} as given
    join {{ copies }} as copies on {{ "copies.original_id = given.copy_id" if job.implicate else "true" }}
) as weights
{% endmacro %}

{# Each check gives one row per offending record. #}
{% macro absent(design, columns) %}
select
    case{% for column in columns %} when {{ column.sql }} is null then {{ column.name | literal }}{% endfor %} end
        || ' at ' || {{ record(design.job.identity) }} as offender
from {{ design.base }}
where {% for column in columns %}{{ column.sql }} is null{{ " or " if not loop.last }}{% endfor %}
{% endmacro %}

{% macro revived(design, columns) %}
select {{ record(design.job.identity) }} as offender
from {{ design.base }}
where {{ design.job.weight.number }} = 0
    and ({% for column in columns %}{{ column.number }} <> 0{{ " or " if not loop.last }}{% endfor %})
{% endmacro %}
