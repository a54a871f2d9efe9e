-- One row per fitted number.
{% for step, relation in fitted %}
select
    {{ step | literal }} as step,
    cast(class as varchar) as class,
    cast(variable as varchar) as variable,
    cast(term as varchar) as term,
    cast(value as double) as value
from {{ relation }}
{{ "union all" if not loop.last }}
{% endfor %}
