{# Each query gives a row only if a `require` limit is passed. #}
{% macro unfilled(audit, limit) %}
select cast(count(*) as varchar) || ', such as ' || min(variable || ' (' || reason || ')') as offender
from {{ audit }}
where status = 'unfilled'
having count(*) > {{ limit }}
{% endmacro %}

{% macro failing(failures, limit) %}
select cast(count(*) as varchar) || ', such as ' || min(edit) as offender from {{ failures }} having count(*) > {{ limit }}
{% endmacro %}

{% macro imputed_share(records, fields, filled, limit) %}
{% for field in fields %}
select {{ (field.name ~ " has ") | literal }} || cast(imputed as varchar) || ' of ' || cast(cells as varchar) || ' cells imputed' as offender
from (
    select count(case when {{ field.state }} in ({{ filled | join(", ") }}) then 1 end) as imputed, count(*) as cells
    from {{ records }}
    where {{ field.may_apply }}
) as counts
where imputed > cells * {{ limit | literal }} * (1 + 1e-12)
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{% macro unfilled_by_reason(audit) %}
select variable, min(reason), count(*), count(distinct reason) from {{ audit }} where status = 'unfilled' group by variable
{% endmacro %}

{% macro changed_size(data, records) %}
select cast(staged.size as varchar) || ' rows became ' || cast(written.size as varchar) as offender
from (select count(*) as size from {{ records }}) as staged
cross join (select count(*) as size from {{ data }}) as written
where staged.size <> written.size
{% endmacro %}

{# One row: the cells of each target that are still missing. #}
{% macro gaps(records, fields) %}
select {% for field in fields %}count(case when {{ field.id }} is null and {{ field.may_apply }} then 1 end){{ ", " if not loop.last }}{% endfor %}

from {{ records }}
{% endmacro %}

{% macro unfilled_after_steps(summary) %}select variable, unfilled from {{ summary }} order by position{% endmacro %}

{% macro stranded(records, field, filled) %}
{% from "records/naming.sql" import record %}
select {{ record(records.job.identity) }} as offender
from {{ records.current }}
where {{ field.state }} in ({{ filled | join(", ") }}) and not {{ field.may_apply }}
{% endmacro %}
