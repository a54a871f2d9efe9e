{% from "methods/model/rejection_sampling.sql" import same_try %}

{# Each row whose class has centres. A target that its class's model leaves out has none, and reads as a gap. #}
{% macro centred(rows, centres, values, pattern) %}
select *, {{ pattern }} as pattern
from (
    select *{% for value in values %}, {{ value }} - centre_{{ loop.index0 }} as y_{{ loop.index0 }}{% endfor %}

    from {{ rows }} as given
    join {{ centres }} as centres using (class_id)
) as centred
{% endmacro %}

{% macro known(rows) %}select * from {{ rows }} where unseen is null{% endmacro %}

{# One row per term (part 0), per row of the parameters (1), and per class and pattern of the recipients (2). #}
{% macro needed(recipients, tables, columns, only_needed) %}
{% set no_term = "cast(null as varchar), cast(null as varchar)" %}
{% set no_numbers = ", cast(null as double)" * columns | length %}
select 0 as part, cast(null as bigint) as class_id, cast(place as bigint) as place, predictor, level
{%- for column in columns %}, cast(null as double) as {{ column }}{% endfor %}

from {{ tables["terms"] }}
union all
select 1, class_id, place, {{ no_term }}, {{ columns | join(", ") }}
from {{ tables["parameters"] }}
{% if only_needed %}
where class_id in (select class_id from {{ recipients }})
{% endif %}
union all
select 2, class_id, pattern, {{ no_term }}{{ no_numbers }}
from (select distinct class_id, pattern from {{ recipients }}) as patterns
{% endmacro %}

{# One row per try, with the value of each missing target j as drawn_j: equation 6, plus a residual (7, or normal). #}
{% macro drawn(rows, terms, outcomes, equations, residual) %}
{% set columns = terms + outcomes %}
with cells as (
    select
        tries.class_id, tries.row_id, tries.try_number, target,
{% if residual == "random" %}
        stretch_0 * (
            case target {% for outcome in outcomes %}when {{ loop.index0 }} then donor_{{ outcome }} {% endfor %}end
{% for column in columns %}
            - estimated_{{ loop.index0 }} * donor_{{ column }}
{% endfor %}
        ) +
{% elif residual == "normal" %}
{% for j in range(outcomes | length) %}
        root_{{ j }} * noise_{{ j }} +
{% endfor %}
{% endif %}
{% for column in columns %}
        slope_{{ loop.index0 }} * coalesce({{ column }}, 0){{ " +" if not loop.last }}
{% endfor %}
        as deviation
    from {{ rows }} as tries
    join {{ equations }} as equations on equations.class_id = tries.class_id and equations.pattern = tries.pattern
),

filled as (
    select
        class_id, row_id, try_number
{% for j in range(outcomes | length) %}
        , max(case when target = {{ j }} then deviation end) as deviation_{{ j }}
{% endfor %}
    from cells
    group by class_id, row_id, try_number
)

select tries.*{% for j in range(outcomes | length) %}, centre_{{ j }} + deviation_{{ j }} as drawn_{{ j }}{% endfor %}

from {{ rows }} as tries
join filled on {{ same_try("filled", "tries") }}
{% endmacro %}
