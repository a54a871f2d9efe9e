{% from "methods/weighting/controls.sql" import amount, category %}
{% from "records/naming.sql" import record %}

{# Whether the step gives a record a factor. #}
{% macro is_subject(where) %}sample_weight <> 0{{ " and " ~ where.sql if where }}{% endmacro %}
{% macro subjects(records, where) %}select * from {{ records }} where {{ is_subject(where) }}{% endmacro %}

{# The rows, with their cell in each crossing. It is NULL where a category has no total. #}
{% macro placed(rows, crossings) %}
select
    members.*
{% for crossing in crossings %}
    , {{ crossing.first_cell }}{% for stride in crossing.strides %} + {{ stride }} * {{ crossing.column }}_{{ loop.index }}.place{% endfor %} as {{ crossing.column }}
{% endfor %}
from {{ rows }} as members
{% for crossing in crossings %}
{% for margin in crossing.margins %}
{% set places = "%s_%d" % (crossing.column, loop.index) %}
left join {{ margin.places }} as {{ places }} on {{ places }}.category = {{ category(margin.control) }}
{% endfor %}
{% endfor %}
{% endmacro %}

{% macro cells(placed, crossings) %}select {{ sql.each(crossings | map(attribute="column")) }}row_id from {{ placed }}{% endmacro %}

{% macro with_cells(members, cells, crossings) %}
select {{ sql.each(crossings | map(attribute="column")) }}members.*
from {{ members }} as members
left join {{ cells }} as cells on cells.row_id = members.row_id
{% endmacro %}

{# One row per record and copy: its class, which is NULL unless it is a subject, its numbers and its cells. #}
{% macro coded(placed, where, numbers, crossings, units) %}
select
    {{ sql.each(crossings | map(attribute="column")) }}row_id, copy_id, sample_weight, factor,
    case when {{ is_subject(where) }} then class_id end as class_id
{% if units %}
    , min(row_id) over ({{ units.partition }}) as first_id
{% endif %}
{% for term in numbers %}
    , {{ amount(term.control.value) }} as x_{{ term.number }}
{% endfor %}
from {{ placed }} as placed
{% endmacro %}

{# One row: how many subjects lack a number or a cell. #}
{% macro incomplete(coded, numbers, crossings) %}
select count(*)
from {{ coded }}
where class_id is not null and (false
    {%- for term in numbers %} or not coalesce({{ sql.is_finite("x_%d" % term.number) }}, false){% endfor %}
    {%- for crossing in crossings %} or {{ crossing.column }} is null{% endfor %})
{% endmacro %}

{# One row per class and combination of categories. #}
{% macro patterns(coded, columns) %}
select {{ sql.each(columns) }}class_id, sum(sample_weight) as sample_weight
from {{ coded }}
where class_id is not null
group by {{ sql.each(columns) }}class_id
{% endmacro %}

{# One row per unit: its members' weight, and their weighted mean of each term. Each crossing is one margin. #}
{% macro units(coded, numbers, crossings) %}
select
    class_id, copy_id, first_id, sum(sample_weight) as sample_weight
{% for term in numbers %}
    , sum(sample_weight * x_{{ term.number }}) / sum(sample_weight) as x_{{ term.number }}
{% endfor %}
{% for crossing in crossings %}
{% for (term,) in crossing.cells %}
    , sum(case when {{ crossing.column }} = {{ crossing.first_cell + loop.index0 }} then sample_weight else 0 end) / sum(sample_weight) as x_{{ term }}
{% endfor %}
{% endfor %}
from {{ coded }}
where class_id is not null
group by class_id, copy_id, first_id
having sum(sample_weight) <> 0
{% endmacro %}

{# One row per unit whose members are in several classes, named by its first. #}
{% macro divided(units, records) %}
select distinct {{ record(records.job.identity) }} as offender
from {{ records.own }}
where row_id in (select first_id from {{ units }} group by copy_id, first_id having count(*) > 1)
{% endmacro %}

{# The rows of the classes in `slopes`, with their linear predictor. It is added in groups, since engines limit the
   depth of an expression. #}
{% macro predicted(sums, rows, slopes, effects) %}
select
    points.*,
    cast(0 as double)
    {%- for group in sums.dense | batch(30) %} + (0{% for term in group %} + x_{{ term }} * b_{{ term }}{% endfor %}){% endfor %}
    {%- for _ in sums.crossings if effects %} + effects_{{ loop.index }}.effect{% endfor %} as u
from {{ rows }} as points
join {{ slopes }} as slopes on slopes.class_id = points.class_id
{% for crossing in sums.crossings if effects %}
left join {{ effects }} as effects_{{ loop.index }}
    on effects_{{ loop.index }}.class_id = points.class_id and effects_{{ loop.index }}.cell = points.{{ crossing }}
{% endfor %}
{% endmacro %}

{% macro by_cell(crossings) -%}
{% if crossings | length > 1 %}
grouping sets ({% for crossing in crossings %}(class_id, {{ crossing }}){{ ", " if not loop.last }}{% endfor %})
{% else %}
{{ sql.each(crossings) }}class_id
{% endif %}
{%- endmacro %}

{# One row per class and cell, or per class where there are no cells. #}
{% macro totals(rows, sums) %}
select
    class_id,
    coalesce({{ sql.each(sums.crossings) }}0) as cell,
    sum(sample_weight * multiplier) as total,
    sum(sample_weight * integral) as integral
{% for term in sums.dense %}
    , sum(sample_weight * multiplier * x_{{ term }}) as total_{{ term }}
{% endfor %}
from {{ rows }}
group by {{ by_cell(sums.crossings) }}
{% endmacro %}

{# One row per class and cell: its indicator's products with itself and with the numbers. #}
{% macro within_cells(rows, sums) %}
select
    class_id,
    coalesce({{ sql.each(sums.crossings) }}0) as cell,
    sum(sample_weight * slope) as own
{% for term in sums.dense %}
    , sum(sample_weight * slope * x_{{ term }}) as product_{{ term }}
{% endfor %}
from {{ rows }}
group by {{ by_cell(sums.crossings) }}
{% endmacro %}

{# One row per class and pair of cells that some point is in. #}
{% macro between_cells(rows, sums) %}
{% set pairs = [] %}
{% for first in sums.crossings %}
{% for second in sums.crossings[loop.index:] %}{{ pairs.append("(class_id, %s, %s)" % (first, second)) or "" }}{% endfor %}
{% endfor %}
select
    class_id,
    coalesce({{ sums.crossings | join(", ") }}) as cell,
    coalesce({{ sums.crossings | reverse | join(", ") }}) as other_cell,
    sum(sample_weight * slope) as product
from {{ rows }}
group by grouping sets ({{ pairs | join(", ") }})
{% endmacro %}

{% macro by_slope(rows, dense) %}
select class_id, sample_weight * slope as weight{% for term in dense %}, x_{{ term }}{% endfor %} from {{ rows }}
{% endmacro %}

{# One row per record and copy, as in Records.weights. `multiplied` has the subjects, or their units. #}
{% macro weights(coded, multiplied, by_unit) %}
{% if by_unit %}
select coded.row_id, coded.copy_id, coded.sample_weight * coalesce(units.multiplier, 1) as sample_weight, coded.factor
from {{ coded }} as coded
left join {{ multiplied }} as units on units.class_id = coded.class_id and units.first_id = coded.first_id
{% else %}
select row_id, copy_id, sample_weight * multiplier as sample_weight, factor from {{ multiplied }}
union all
select row_id, copy_id, sample_weight, factor from {{ coded }} where class_id is null
{% endif %}
{% endmacro %}

{# One row per class. #}
{% macro extremes(multiplied, classes) %}
select label, copy_id, smallest, largest
from (select class_id, min(multiplier) as smallest, max(multiplier) as largest from {{ multiplied }} group by class_id) as extremes
join {{ classes }} as classes on classes.class_id = extremes.class_id
{% endmacro %}

{# One row per record whose weight is below 0. #}
{% macro negative(records) %}
select distinct {{ record(records.job.identity) }} as offender from {{ records.own }} where sample_weight < 0
{% endmacro %}
