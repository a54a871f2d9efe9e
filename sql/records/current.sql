-- One row per record and copy, as the steps so far have left it.
{% set copies, weights, patched = records.copies, records.subset or records.weights, records.patched %}
{% set copy_id = "copies.copy_id" if copies else "base.copy_id" if job.implicate else "1" %}
{% set key_text %}
{% for field in job.key %}{{ sql.text("base." ~ field.id, field.kind) }}{{ " || chr(31) || " if not loop.last }}{% endfor %}
{% if job.period %} || chr(31) || cast(base.period_index as varchar){% endif %}
{% if copy_id != "1" %} || case when {{ copy_id }} = 1 then '' else chr(30) || cast({{ copy_id }} as varchar) end{% endif %}
{% endset %}
select
    base.row_id,
    {{ copy_id }} as copy_id,
    {{ sql.hash(key_text | trim) }} as key_hash,
{% if job.period %}
    base.unit_id,
    base.period_index,
{% endif %}
{% for field in records.fields if field not in records.patches %}
    base.{{ field.id }},{{ " 0 as %s," % field.state if field.is_target }}
{% endfor %}
{% for fields in patched.values() %}
{% set patch = "patch_%d" % loop.index %}
{% for field in fields %}
    case when {{ patch }}.{{ field.state }} is null then base.{{ field.id }} else {{ patch }}.{{ field.id }} end as {{ field.id }},
    coalesce({{ patch }}.{{ field.state }}, 0) as {{ field.state }},
{% endfor %}
{% endfor %}
{% if weights %}
    weights.sample_weight,
    weights.factor
{% else %}
    cast({{ job.weight.on("base") if job.weight else 1 }} as double) as sample_weight,
    cast(1 as double) as factor
{% endif %}
from {{ base }} as base
{% if copies and job.implicate %}
join {{ copies }} as copies on copies.original_id = base.copy_id
{% elif copies %}
cross join {{ copies }} as copies
{% endif %}
{% if weights %}
join {{ weights }} as weights on weights.row_id = base.row_id and weights.copy_id = {{ copy_id }}
{% endif %}
{% for cells in patched %}
{% set patch = "patch_%d" % loop.index %}
left join {{ cells }} as {{ patch }} on {{ patch }}.row_id = base.row_id{{ " and %s.copy_id = %s" % (patch, copy_id) if copy_id != "1" }}
{% endfor %}
