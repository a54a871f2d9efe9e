{% import "records/read.sql" as read %}
{% from "records/naming.sql" import record %}

{# One row per source row. #}
{% macro given(design, base, columns) %}
select
    row_id,
    {{ sql.each(design.job.identity | map(attribute="id")) }}
{% if design.job.implicate %}
    copy_id,
{% endif %}
    {{ design.job.weight.number }} as full_weight
{% for column in columns %}
    , {{ column.number }} as weight_{{ loop.index }}
{% endfor %}
from {{ base }}
{% endmacro %}

{# The same, straight from the source's columns. The first of `fields` is the full weight. #}
{% macro as_given(design, fields) %}
select
    {{ read.cleaned(design.job.key[0]) | trim }} as row_id,
    {{ read.cleaned(design.job.key[0]) | trim }} as {{ design.job.key[0].id }},
    cast(source.{{ fields[0].name | identifier }} as double) as full_weight
{% for field in fields[1:] %}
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
    where given.full_weight <> 0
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
select row_id, copy_id, sample_weight, coalesce(sample_weight / nullif(full_weight, 0), 1) as factor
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

{# Each check gives one row per offending record. One test of a record's sum is quicker than one of each weight. #}
{% macro absent(given, job, names) %}
{% set columns = [] %}
{% for _ in names %}{{ columns.append("weight_%d" % loop.index) or "" }}{% endfor %}
select
    case{% for name, column in zip(names, columns) %} when {{ column }} is null or not {{ sql.is_finite(column) }} then {{ name | literal }}{% endfor %} end
        || ' at ' || {{ record(job.identity) }} as offender
from {{ given }}
where not coalesce({{ sql.is_finite(added(columns)) }}, false)
{% endmacro %}

{% macro revived(given, job, names) %}
select {{ record(job.identity) }} as offender
from {{ given }}
where full_weight = 0 and ({% for _ in names %}weight_{{ loop.index }} <> 0{{ " or " if not loop.last }}{% endfor %})
{% endmacro %}

{# One row if the replicates' mean total is under half the full sample's, or over twice. #}
{% macro off_scale(given, names) %}
{% set columns = [] %}
{% for _ in names %}{{ columns.append("weight_%d" % loop.index) or "" }}{% endfor %}
select 'on average ' || {{ sql.text(sql.rounded("replicated") | trim, "float") }} || ' against ' || {{ sql.text(sql.rounded("whole") | trim, "float") }} as offender
from (select sum({{ added(columns) }}) / {{ names | length }} as replicated, sum(full_weight) as whole from {{ given }}) as sums
where replicated < whole / 2 or replicated > whole * 2
{% endmacro %}

{# A sum in groups, since engines limit the depth of an expression. #}
{% macro added(columns) -%}
{% for group in columns | batch(40) %}({{ group | join(" + ") }}){{ " + " if not loop.last }}{% endfor %}
{%- endmacro %}
