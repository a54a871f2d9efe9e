{# One row per variable and value. #}
{% macro value_counts(records, fields) %}
{% for field in fields %}
select {{ field.position }} as place, cast({{ field.id }} as double) as value, count(*) as records
from {{ records }}
where {{ sql.is_finite("cast(%s as double)" % field.id) }}
group by cast({{ field.id }} as double)
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row per variable: the values at which its bands of equal size end. #}
{% macro cuts(summed, counts, bands) %}
select summed.place{% for band in range(1, bands) %}, min(case when so_far * {{ bands }} >= everyone * {{ band }} then value end){% endfor %}

from {{ summed }} as summed
join (select place, sum(records) as everyone from {{ counts }} group by place) as totals on totals.place = summed.place
group by summed.place
{% endmacro %}

{# A number's band, from 1. #}
{% macro band(value, cuts) -%}
case {% for cut in cuts %}when {{ value }} <= {{ cut }} then {{ loop.index }} {% endfor %}when {{ value }} > {{ cuts[-1] }} then {{ cuts | length + 1 }} end
{%- endmacro %}

{# One row per record: its class of each candidate, and each target as a centred amount or as a label. #}
{% macro keyed(records, candidates, targets, caps) %}
select
{% for candidate in candidates %}
{% set field = candidate.field %}
    {{ "cast(%s as varchar)" % band(field.id, candidate.cuts | map("literal") | list) if candidate.cuts else sql.text(field.id, field.kind) }} as class_{{ loop.index0 }},
{% endfor %}
{% for target in targets %}
{% set field, ends = target.field, caps[target.field] %}
{% if not target.summary.is_measured %}
    {{ "case when %s is not null then 'given' end" % field.id if field.kind == "other" else sql.text(field.id, field.kind) }}
{% else %}
    cast({% if ends %}case when {{ field.id }} < {{ ends[0] | literal }} then {{ ends[0] | literal }} when {{ field.id }} > {{ ends[1] | literal }} then {{ ends[1] | literal }} else {{ field.id }} end{% else %}{{ field.id }}{% endif %} as double)
    - {{ (target.cuts[0] if target.cuts else target.summary.least or 0) | literal }}
{% endif %}
    as {{ field.id }}{{ "," if not loop.last }}
{% endfor %}
from {{ records }}
{% endmacro %}

{# One row per record and candidate's `place`: its class_key, and the targets. #}
{% macro placed(keyed, places, count, targets) %}
select
    {{ sql.each(targets | map(attribute="field.id")) }}place,
    case place{% for place in range(count) %} when {{ place }} then class_{{ place }}{% endfor %} end as class_key
from {{ keyed }} as keyed
cross join {{ places }} as places
{% endmacro %}

{# The column of the target that is in the row's `slot`. #}
{% macro in_slot(targets, suffix="") -%}
case slot{% for target in targets %} when {{ loop.index0 }} then {{ target.field.id }}{{ suffix }}{% endfor %} end
{%- endmacro %}

{# One row per target's slot, candidate's place and class: its records, its donors, and their sum of squares about the
   class's mean. #}
{% macro amounts(keyed, places, count, targets, slots) %}
select slot, place, records, {{ in_slot(targets, "_donors") }} as donors, {{ in_slot(targets, "_squares") }} as squares
from (
    select
        place,
        count(*) as records
{% for value in targets | map(attribute="field.id") %}
        , cast(count({{ value }}) as double) as {{ value }}_donors
        , sum({{ value }} * {{ value }}) - sum({{ value }}) * sum({{ value }}) / nullif(count({{ value }}), 0) as {{ value }}_squares
{% endfor %}
    from ({{ placed(keyed, places, count, targets) }}) as placed
    group by place, class_key
) as classes
cross join {{ slots }} as slots
{% endmacro %}

{# The same for categories. Their sum of squares is over their indicators, which is Gini's impurity. #}
{% macro labels(keyed, places, count, targets, slots) %}
select
    slot,
    place,
    sum(records) as records,
    sum(donors) as donors,
    sum(donors) - sum(donors * donors) / nullif(sum(donors), 0) as squares
from (
    select slot, place, class_key, count(*) as records, cast(count(value) as double) as donors
    from (
        select slot, place, class_key, {{ in_slot(targets) }} as value
        from ({{ placed(keyed, places, count, targets) }}) as placed
        cross join {{ slots }} as slots
    ) as cells
    group by slot, place, class_key, value
) as counted
group by slot, place, class_key
{% endmacro %}

{# One row per target and candidate: the sums of squares within its classes, for the target and for responding. #}
{% macro merits(classes, enough) %}
select
    slot,
    place,
    count(*) as classes,
    count(squares) as with_donors,
    sum(squares) as within,
    sum(donors * (records - donors) / records) as response_within,
    min(donors / records) as lowest,
    max(donors / records) as highest,
    count(case when donors < {{ enough }} and donors < records then 1 end) as thin
from {{ classes }}
group by slot, place
{% endmacro %}

{% macro complete(records, fields) %}
select * from {{ records }} where {% for field in fields %}{{ field.id }} is not null{{ " and " if not loop.last }}{% endfor %}

{% endmacro %}

{# One row per variable and category. #}
{% macro levels(complete, fields) %}
{% for field in fields %}
select distinct {{ loop.index0 }} as place, {{ sql.text(field.id, field.kind) }} as category from {{ complete }}
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row: the records, the areas, each term's total, and for each pair of terms its product's total and the part of it
   that lies between areas. #}
{% macro cross_products(complete, area, terms) %}
{% set places = range(terms | length) %}
select
    sum(records), count(*)
{% for i in places %}
    , sum(total_{{ i }})
{% endfor %}
{% for i in places %}{% for j in places if j >= i %}
    , sum(product_{{ i }}_{{ j }}), sum(total_{{ i }} * total_{{ j }} / records)
{% endfor %}{% endfor %}
from (
    select
        count(*) as records
{% for i in places %}
        , sum(term_{{ i }}) as total_{{ i }}
{% for j in places if j >= i %}
        , sum(term_{{ i }} * term_{{ j }}) as product_{{ i }}_{{ j }}
{% endfor %}
{% endfor %}
    from (
        select
            {{ area.id }} as area_key
{% for field, origin in terms %}
{% if origin is string %}
            , cast(case when {{ sql.text(field.id, field.kind) }} = {{ origin | literal }} then 1 else 0 end as double) as term_{{ loop.index0 }}
{% else %}
            , cast({{ field.id }} as double) - {{ origin | literal }} as term_{{ loop.index0 }}
{% endif %}
{% endfor %}
        from {{ complete }}
    ) as terms
    group by area_key
) as areas
{% endmacro %}
