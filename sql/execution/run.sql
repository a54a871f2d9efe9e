-- One row per step, or a single row if there is none, each with the facts of the whole run.
select
{% for name, value in facts.items() %}
    cast({{ value | literal }} as {{ "bigint" if value is integer else "varchar" }}) as {{ name }},
{% endfor %}
    {{ sql.each(counted) }}steps.*
from (
{% for step, method, seconds in steps or [(none, none, none)] %}
    select
        {{ loop.index }} as position,
        cast({{ step | literal }} as varchar) as step,
        cast({{ method | literal }} as varchar) as method,
        cast({{ seconds | literal }} as double) as seconds
    {{ "union all" if not loop.last }}
{% endfor %}
) as steps
{% for name, relation in counted.items() %}
cross join (select count(*) as {{ name }} from {{ relation }}) as {{ name }}_count
{% endfor %}
