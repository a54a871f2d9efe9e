{% from "records/naming.sql" import record %}

{# One row per record and copy that the step reweights. #}
{% macro subjects(records, where) %}
select * from {{ records }}{{ " where " ~ where.sql if where }}
{% endmacro %}

{% macro responses(rows, respondent) %}
select *, coalesce({{ respondent.sql }}, false) as responded from {{ rows }}
{% endmacro %}

{# One row per record that has weight, and no `value`. #}
{% macro lacking(rows, value, job) %}
select distinct {{ record(job.identity) }} as offender from {{ rows }} where sample_weight <> 0 and {{ value }} is null
{% endmacro %}

{# One row per record and copy: its weight after the step. #}
{% macro weights(records, changed, where) %}
select
    records.row_id,
    records.copy_id,
{% if where %}
    case when {{ where.sql }} then coalesce(changed.new_weight, 0) else records.sample_weight end as sample_weight,
{% else %}
    coalesce(changed.new_weight, 0) as sample_weight,
{% endif %}
    records.factor
from {{ records }} as records
left join {{ changed }} as changed on {{ sql.same_record("changed", "records") }}
{% endmacro %}

{# One row per row of `members`: its weight times its class's `multiplier`. #}
{% macro multiplied(members, classes, where="true") %}
select members.row_id, members.copy_id, members.sample_weight * classes.multiplier as new_weight
from {{ members }} as members
join {{ classes }} as classes on classes.class_id = members.class_id
where {{ where }}
{% endmacro %}

{# Rows that have a class_id, with what `reported` needs. #}
{% macro labelled(rows, classes) %}
select given.*, classes.label, classes.copy_id
from {{ rows }} as given
join {{ classes }} as classes on classes.class_id = given.class_id
{% endmacro %}

{# One row per class and term that has a value. #}
{% macro reported(classes, terms, job) %}
{% for term, value in terms.items() %}
select {{ sql.class_name(job) }} as class, 'final_weight' as variable, {{ term | literal }} as term, {{ value }} as value
from {{ classes }} as classes
where {{ value }} is not null
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}
