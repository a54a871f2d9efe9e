-- One row per record, with a row_id that rises with the key.
select
{% if job.implicate %}
    min(place) over (partition by {{ identity | join(", ") }}) as row_id,
    copy_id,
{% else %}
    place as row_id,
{% endif %}
{% if job.period %}
{% if job.key | length == 1 and job.key[0].type == "BIGINT" %}
    {{ job.key[0].id }} as unit_id,
{% else %}
    min(place) over (partition by {{ job.key | map(attribute="id") | join(", ") }}) as unit_id,
{% endif %}
    period_index,
{% endif %}
{% for field in job.scope.used %}
    {{ field.id ~ "_code, " if field.is_target and field.codes }}{{ field.id }}{{ "," if not loop.last }}
{% endfor %}
from {{ numbered }}
