{% from "methods/model/rejection_sampling.sql" import same_try %}
{% from "pipeline/pool.sql" import and_has_needs %}

{# Each record, with what it may teach the model. Unlike a donor, it need not have every target. #}
{% macro taught(rows, pool, values, donors) %}
{% set states = pool.step.donor_states | join(", ") %}
select
    *,
{% for field, value in zip(pool.fields, values) %}
    {{ value }} as own_{{ loop.index0 }},
    case when {{ field.state }} in ({{ states }}) then {{ value }} end as taught_{{ loop.index0 }},
{% endfor %}
    (
        weight > 0{{ " and " ~ donors.sql if donors }}
        {{ and_has_needs(pool.step, pool.job) | trim }}
    ) as may_teach
from {{ rows }}
{% endmacro %}

{# One row: how many values of each target may enter a fit. #}
{% macro counts(rows, targets) %}
select {% for j in targets %}count(taught_{{ j }}){{ ", " if not loop.last }}{% endfor %} from {{ rows }} where may_teach
{% endmacro %}

{% macro having(rows, role) %}select * from {{ rows }} where {{ role }}{% endmacro %}
{% macro involved(rows) %}select * from {{ rows }} where may_teach or is_recipient{% endmacro %}
{% macro count(j) %}case when taught_{{ j }} is not null then 1 end{% endmacro %}
{% macro value(j) %}taught_{{ j }}{% endmacro %}
{% macro centred(source, j) %}{{ source }}_{{ j }} - centre_{{ j }}{% endmacro %}
{% macro patterned(rows, pattern) %}select *, {{ pattern }} as pattern from {{ rows }}{% endmacro %}
{% macro patterns(rows) %}select distinct fit_id, pattern from {{ rows }}{% endmacro %}

{# One row per record that may teach every target of its class's model. #}
{% macro complete(fits) %}
select {{ sql.each(fits.matrix.columns) }}class_id, row_id, weight{% for y in fits.outcomes %}, coalesce({{ y }}, 0) as {{ y }}{% endfor %}

from {{ fits.teachers }}
where true{% for j in fits.targets %} and (y_{{ j }} is not null or centre_{{ j }} is null){% endfor %}
{% endmacro %}

{# One row per try, with the value of each missing target j as drawn_j: equation 6, plus a residual (7, or normal). #}
{% macro drawn(rows, fits, equations, residual) %}
{% set columns = fits.matrix.columns + fits.outcomes %}
with cells as (
    select
        tries.class_id, tries.row_id, tries.try_number, target,
{% if residual == "random" %}
        stretch_0 * (
            case target {% for outcome in fits.outcomes %}when {{ loop.index0 }} then donor_{{ outcome }} {% endfor %}end
{% for column in columns %}
            - estimated_{{ loop.index0 }} * donor_{{ column }}
{% endfor %}
        ) +
{% elif residual == "normal" %}
{% for j in fits.targets %}
        root_{{ j }} * noise_{{ j }} +
{% endfor %}
{% endif %}
{% for column in columns %}
        slope_{{ loop.index0 }} * coalesce({{ column }}, 0){{ " +" if not loop.last }}
{% endfor %}
        as deviation
    from {{ rows }} as tries
    join {{ equations }} as equations on equations.fit_id = tries.fit_id and equations.pattern = tries.pattern
),

filled as (
    select
        class_id, row_id, try_number
{% for j in fits.targets %}
        , max(case when target = {{ j }} then deviation end) as deviation_{{ j }}
{% endfor %}
    from cells
    group by class_id, row_id, try_number
)

select tries.*{% for j in fits.targets %}, centre_{{ j }} + deviation_{{ j }} as drawn_{{ j }}{% endfor %}

from {{ rows }} as tries
join filled on {{ same_try("filled", "tries") }}
{% endmacro %}
