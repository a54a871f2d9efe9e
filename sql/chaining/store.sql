{# Each record, with whether it may donate, whether `where` wants it filled, and the first predictor that it lacks. #}
{% macro roles(records, columns, weight, where, donors, needs, outliers, excluded) %}
select
    {{ sql.each(columns) }}row_id, copy_id, key_hash,
    {{ weight }} as weight,
    coalesce(
        {{ weight }} > 0{{ " and " ~ donors.sql if donors }}
{% for field in outliers %}
        and {{ field.state }} <> {{ excluded }}
{% endfor %}
        , false
    ) as may_donate,
    coalesce({{ where.sql if where else "true" }}, false) as is_wanted,
{% if needs %}
    case
{% for need in needs %}
        when {{ need.usable }} is null{% for field in need.fields if field.applies %} and {{ field.applies.sql }}{% endfor %} then {{ need.name | literal }}
{% endfor %}
    end as lacking
{% else %}
    cast(null as varchar) as lacking
{% endif %}
from {{ records }}
{% endmacro %}

{% macro entering(roles) %}select * from {{ roles }} where lacking is null{% endmacro %}

{# One row per record and copy that has a gap in one of `split`, or per record that has none.
   The salt gives each copy draws of its own. #}
{% macro block(rows, targets, columns, states, patched, split, changing, copies) %}
select
    row_id,
    {{ "copies" if copies else "records" }}.copy_id,
    class_id,
    {{ "(key_hash + copies.salt) & 1152921504606846975" if copies else "key_hash" }} as key_hash,
    {{ sql.each(columns) }}weight
{% for field in targets %}
    , {{ field.id }}
    , cast(case
        when {{ field.id }} is null then case when is_wanted then 2 else 3 end
        when may_donate{{ " and %s in (%s)" % (field.state, states | join(", ")) if field in patched }} then 1
        else 0
    end as smallint) as {{ field.id }}_role
{% endfor %}
from {{ rows }} as records
{% if copies %}
cross join {{ copies }} as copies
{% endif %}
{% if split %}
where {{ "not " if not changing }}coalesce({{ split | map(attribute="is_gap") | join(" or ") }}, false)
{% endif %}
{% endmacro %}

{# One row per record and copy, with some columns of several blocks. #}
{% macro joined(blocks) %}
select
    block_1.row_id, block_1.copy_id, block_1.class_id, block_1.key_hash, block_1.weight
{% for columns in blocks.values() %}
{% set alias = "block_%d" % loop.index %}
{% for column in columns %}
    , {{ alias }}.{{ column }}
{% endfor %}
{% endfor %}
{% for table in blocks %}
{% if loop.first %}
from {{ table }} as block_1
{% else %}
join {{ table }} as block_{{ loop.index }} on {{ sql.same_record("block_%d" % loop.index, "block_1") }}
{% endif %}
{% endfor %}
{% endmacro %}

{# The block's rows, or for a layer only the target's recipients, with new values in the target's gaps. #}
{% macro replaced(block, field, drawn, notes, or_keep, is_layer) %}
{% set keeps = "drawn.row_id is not null and drawn.value is null" %}
select
    block.row_id, block.copy_id, block.class_id, block.key_hash, block.weight,
{% for column in block.columns if column != field.id and column not in notes %}
    block.{{ column }},
{% endfor %}
{% for name, source in notes.items() %}
{% if or_keep and name in block.columns %}
    case when {{ keeps }} then block.{{ name }} else drawn.{{ source }} end as {{ name }},
{% else %}
    drawn.{{ source }} as {{ name }},
{% endif %}
{% endfor %}
    case when block.{{ field.id }}_role < 2{{ " or (%s)" % keeps if or_keep }} then block.{{ field.id }} else drawn.value end as {{ field.id }}
from {{ block.table }} as block
left join {{ drawn }} as drawn on {{ sql.same_record("drawn", "block") }}
{% if is_layer %}
where block.{{ field.id }}_role >= 2
{% endif %}
{% endmacro %}

{# One row per record and copy: its latest version. A note that a layer lacks is about none of its visible rows. #}
{% macro layers(block, layers) %}
{% for layer in layers %}
select
    row_id, copy_id, class_id, key_hash, weight
    {% for column in block.columns %}, {{ column if column in layer.columns else "cast(null as bigint) as " ~ column }}{% endfor %}

from {{ layer.table }}
where true{% for field in block.targets if field in layer.hidden_by %} and {{ field.id }}_role < 2{% endfor %}

{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}
