{% from "donors/grid.sql" import seen, stretched %}
{% from "donors/stand_ins.sql" import shuffled %}

{# One row per class and pattern of its recipients, with the corner and the side of a cube that holds the class. #}
{% macro searches(points, numbers) %}
select
    row_number() over () as search_id,
    searches.class_id,
    searches.pattern,
{% for axis in numbers %}
    least_{{ axis.name }},
{% endfor %}
    greatest({% for axis in numbers %}{{ seen(axis, "extents") }}, {% endfor %}0, 0) as side
from (select distinct class_id, pattern from {{ points }} where not is_donor) as searches
join (
    select
        class_id
{% for axis in numbers %}
        , min({{ axis.name }}) as least_{{ axis.name }}
        , {{ stretched("(max(%s) - min(%s))" % (axis.name, axis.name), axis) }} as {{ axis.name }}
{% endfor %}
    from {{ points }}
    where is_donor
    group by class_id
) as extents on extents.class_id = searches.class_id
{% endmacro %}

{# One row per search and donor. Its `kind` stands for its categories, and `curve` interleaves the bits of its numbers. #}
{% macro donors(points, searches, axes, numbers, categories, bits, ws) %}
{% set names = categories | map(attribute="name") | list %}
select
    {{ sql.each(axes | map(attribute="name")) }}class_id,
    row_id,
    {{ "min(row_id) over (partition by %sclass_id)" % sql.each(names) if names else 0 }} as kind,
    {{ shuffled() }} as shuffled,
    0
{% for axis in numbers %}
{% set place = loop.index0 %}
{% if numbers | length == 1 %}
        + cell_0
{% else %}
        + (0{% for bit in range(bits) %} + (cell_{{ place }} & {{ 2 ** bit }}) * {{ 2 ** (bit * (numbers | length - 1) + place) }}{% endfor %})
{% endif %}
{% endfor %}
    as curve
from (
    select
{% for axis in axes %}
        {{ seen(axis, "points") }} as {{ axis.name }},
{% endfor %}
{% for axis in numbers %}
        case when (searches.pattern & {{ axis.bit }}) = 0 or side = 0 then 0 else
            cast(floor({{ stretched("(points.%s - least_%s)" % (axis.name, axis.name), axis) }} / side * {{ 2 ** bits - 1 }} + 0.4321) as bigint)
        end as cell_{{ loop.index0 }},
{% endfor %}
        search_id as class_id,
        row_id
    from {{ points }} as points
    join {{ searches }} as searches on searches.class_id = points.class_id
    where is_donor
    {{ sql.once(ws) }}
) as cells
{% endmacro %}

{# One row per recipient, with its search as class_id. #}
{% macro recipients(points, searches) %}
select row_id, copy_id, search_id as class_id
from {{ points }} as points
join {{ searches }} as searches on searches.class_id = points.class_id and searches.pattern = points.pattern
where not is_donor
{% endmacro %}
