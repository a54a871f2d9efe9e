{% from "records/naming.sql" import record %}
{% from "outputs/types.sql" import as_in_source %}

{% macro total(expected) %}sum(sample_weight * {{ expected.number }}){% endmacro %}

{# One row per record that has a value and a weight. #}
{% macro scored(members, checked, expected, where, job) %}
select
    {{ sql.each(job.identity | map(attribute="id")) }}row_id, copy_id, class_label, sample_weight,
    {{ checked.usable }} as given,
    {{ checked.number }} as amount,
    {{ expected.number }} as expected,
    abs(sample_weight * ({{ checked.number }} - {{ expected.number }}) / nullif(class_total, 0)) as score
from {{ members }}
where {{ checked.number }} is not null and sample_weight <> 0{{ " and " ~ where.sql if where }}
{% endmacro %}

{# One row per record to review. A sum varies in its last bits, which must decide neither the list nor its order. #}
{% macro listed(scored, threshold) %}
select *, -{{ sql.rounded("ln(score)", 10) }} as priority from {{ scored }} where score > {{ (threshold * (1 + 1e-12)) | literal }}
{% endmacro %}

{% macro review(ranked, run, checked) %}
select
{% for field in run.job.identity %}
    {{ as_in_source(field, field.id) }} as {{ field.name | identifier }},
{% endfor %}
    copy_id as imputation,
    cast({{ run.name | literal }} as varchar) as step,
    cast(place as bigint) as "rank",
    cast({{ checked.name | literal }} as varchar) as variable,
    class_label as class,
    amount as value,
    expected,
    sample_weight as weight,
    score
from {{ ranked }}
{% endmacro %}

{# One row per listed cell, as in Change.cells. #}
{% macro cells(listed, field) %}
select
    row_id,
    copy_id,
    given as {{ field.id }},
    0 as {{ field.state }},
    'its score is ' || {{ sql.text(sql.rounded("score", 6), "float") }} || ', as ' || {{ sql.text(sql.rounded("expected", 6), "float") }} || ' was expected' as reason
from {{ listed }}
{% endmacro %}

{% macro unscored(scored, job) %}
select distinct {{ record(job.identity) }} as offender from {{ scored }} where score is null
{% endmacro %}
