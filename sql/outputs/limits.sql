{# Each query gives a row only if a `require` limit is passed. #}
{% macro min_rows(source, limit) %}
select cast(count(*) as varchar) as offender from {{ source }} having count(*) < {{ limit }}
{% endmacro %}

{% macro max_unfilled(audit, limit) %}
select cast(count(*) as varchar) || ', such as ' || min(variable || ' (' || reason || ')') as offender
from {{ audit }}
where status = 'unfilled'
having count(*) > {{ limit }}
{% endmacro %}

{# One row per cell that is still missing, as in the audit, but without the stages that find its reason. #}
{% macro unfilled(records, fields) %}
{% for field in fields %}
select {{ field.name | literal }} as variable, 'unfilled' as status, 'the audit says why' as reason
from {{ records.reading([field]).current }}
where {{ field.id }} is null and {{ field.may_apply }}
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{% macro max_failures(failures, limit) %}
select cast(count(*) as varchar) || ', such as ' || min(edit) as offender from {{ failures }} having count(*) > {{ limit }}
{% endmacro %}

{% macro max_imputed_share(records, fields, filled, limit) %}
{% for field in fields %}
select {{ (field.name ~ " has ") | literal }} || cast(imputed as varchar) || ' of ' || cast(cells as varchar) || ' cells imputed' as offender
from (
    select count(case when {{ field.state }} in ({{ filled | join(", ") }}) then 1 end) as imputed, count(*) as cells
    from {{ records.reading([field]).current }}
    where {{ field.may_apply }}
) as counts
where imputed > cells * {{ limit | literal }} * (1 + 1e-12)
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row: the cells of each target that are still missing. #}
{% macro gaps(records, fields) %}
select {% for field in fields %}count(case when {{ field.id }} is null and {{ field.may_apply }} then 1 end){{ ", " if not loop.last }}{% endfor %}

from {{ records }}
{% endmacro %}
