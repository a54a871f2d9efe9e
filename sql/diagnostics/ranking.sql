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

{# One row per class of `group`: its records, its donors, and their sum of squares about the class's mean.
   With no `centre` the target is a category, and that sum is over its indicators, which is Gini's impurity. #}
{% macro classes(records, target, group, centre, caps) %}
{% set keyed %}(select {{ group }} as class_key, {{ target.id if target.kind != "other" else "case when %s is not null then 1 end" % target.id }} as value from {{ records }}) as keyed{% endset %}
{% if centre is none %}
select
    sum(records) as records,
    sum(donors) as donors,
    sum(donors) - sum(donors * donors) / nullif(sum(donors), 0) as squares
from (
    select class_key, count(*) as records, cast(count(value) as double) as donors from {{ keyed }} group by class_key, value
) as cells
{% else %}
{% set number %}
{%- if caps %}case when value < {{ caps[0] | literal }} then {{ caps[0] | literal }} when value > {{ caps[1] | literal }} then {{ caps[1] | literal }} else value end
{%- else %}value{% endif %}
{% endset %}
{% set centred = "(cast(%s as double) - %s)" % (number, centre | literal) %}
select
    count(*) as records,
    cast(count(value) as double) as donors,
    sum({{ centred }} * {{ centred }}) - sum({{ centred }}) * sum({{ centred }}) / nullif(count(value), 0) as squares
from {{ keyed }}
{% endif %}
group by class_key
{% endmacro %}

{# One row per candidate: the sums of squares within its classes, for the target and for responding. #}
{% macro merits(records, target, candidates, centre, caps, enough) %}
select merits.*, whole.squares
from (
{% for candidate in candidates %}
{% set group = band(candidate.field.id, candidate.cuts | map("literal") | list) if candidate.cuts else candidate.field.id %}
    select
        {{ loop.index0 }} as place,
        count(*) as classes,
        count(squares) as with_donors,
        sum(squares) as within,
        sum(donors * (records - donors) / records) as response_within,
        min(donors / records) as lowest,
        max(donors / records) as highest,
        count(case when donors < {{ enough }} and donors < records then 1 end) as thin
    from ({{ classes(records, target, group, centre, caps) }}) as classes
    {{ "union all" if not loop.last }}
{% endfor %}
) as merits
cross join ({{ classes(records, target, "0", centre, caps) }}) as whole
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
