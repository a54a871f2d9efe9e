{# One row per record of the first copy: its weight before and after a step, NULL where it has none. #}
{% macro changes(before, after, copies) %}
select nullif(earlier.sample_weight, 0) as weight_before, nullif(later.sample_weight, 0) as weight_after
from {{ before }} as earlier
join {{ after }} as later on {{ sql.same_record("later", "earlier") }}
{% if copies %}
where earlier.copy_id = (select min(copy_id) from {{ copies }})
{% endif %}
{% endmacro %}

{# One row. #}
{% macro extent(changes) %}
select min(least(weight_before, weight_after)) as lowest, max(greatest(weight_before, weight_after)) as highest from {{ changes }}
{% endmacro %}

{# One row for the weights before the first step, and one for those after each. #}
{% macro described(changes) %}
{% for step, rows in [(none, changes.values() | first)] + changes.items() | list %}
{% set weight = "weight_after" if step else "weight_before" %}
select
    {{ loop.index0 }} as position,
    cast({{ step | literal }} as varchar) as step,
    count({{ weight }}) as records,
    sum({{ weight }}) as total,
    min({{ weight }}) as lowest,
    max({{ weight }}) as highest,
    count({{ weight }}) * sum({{ weight }} * {{ weight }}) / nullif(sum({{ weight }}) * sum({{ weight }}), 0) as kish,
    {{ "min(weight_after / weight_before)" if step else "cast(null as double)" }} as lowest_factor,
    {{ "max(weight_after / weight_before)" if step else "cast(null as double)" }} as highest_factor
from {{ rows }}
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row per bin that holds a weight. #}
{% macro counts(changes, step, position, width) %}
select
    {{ position }} as position,
    {{ step | literal }} as step,
    bin * {{ width | literal }} as lower,
    (bin + 1) * {{ width | literal }} as upper,
    count(case when side = 0 then 1 end) as "before",
    count(case when side = 1 then 1 end) as "after"
from (
{% for weight in ("weight_before", "weight_after") %}
    select {{ loop.index0 }} as side, floor({{ weight }} / {{ width | literal }}) as bin from {{ changes }} where {{ weight }} is not null
    {{ "union all" if not loop.last }}
{% endfor %}
) as binned
group by bin
{% endmacro %}
