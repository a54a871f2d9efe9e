{# One row per step and variable, in the order of the steps. #}
{% macro unfilled_after_steps(summary) %}select variable, unfilled from {{ summary }} order by position{% endmacro %}

{# One row per variable: a reason, its unfilled cells, and how many reasons there are. #}
{% macro unfilled_by_reason(audit) %}
select variable, min(reason), count(*), count(distinct reason) from {{ audit }} where status = 'unfilled' group by variable
{% endmacro %}

{# One row per imputed cell that does not apply. #}
{% macro skip_pattern_violations(records, field, filled) %}
{% from "records/naming.sql" import record %}
select {{ record(records.job.identity) }} as offender
from {{ records.reading([field]).current }}
where {{ field.state }} in ({{ filled | join(", ") }}) and not {{ field.may_apply }}
{% endmacro %}
