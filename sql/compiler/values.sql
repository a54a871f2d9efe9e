{# Rows given in Python. #}
select
{% for name, type in types.items() %}
    cast({{ name if rows else "null" }} as {{ type }}) as {{ name }}{{ "," if not loop.last }}
{% endfor %}
{% if rows %}
from (values
{% for row in rows %}
    ({{ row | map("literal") | join(", ") }}){{ "," if not loop.last }}
{% endfor %}
) as given ({{ types | join(", ") }})
{% else %}
where false
{% endif %}
