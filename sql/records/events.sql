{# One row per cell of `field` that a change touched. #}
select
    row_id,
    copy_id,
    {{ change.status | literal }} as status,
{% for name, type in extras.items() %}
    cast({{ name if name in change.extras else "null" }} as {{ type }}) as {{ name }},
{% endfor %}
    {{ sql.text(field.id, field.kind) }} as new_value
from {{ change.cells }}
where {{ field.state }} is not null
