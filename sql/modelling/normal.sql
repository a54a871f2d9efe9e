{% from "modelling/joint.sql" import same_try, with_noise %}

{% macro centred(source, j) %}{{ source }}_{{ j }} - centre_{{ j }}{% endmacro %}
{% macro patterned(rows, pattern) %}select *, {{ pattern }} as pattern from {{ rows }}{% endmacro %}
{% macro patterns(rows) %}select distinct fit_id, pattern from {{ rows }}{% endmacro %}

{# One row per record that may teach every target. #}
{% macro complete(fits) %}
select {{ sql.each(fits.matrix.columns + fits.outcomes) }}class_id, row_id, weight
from {{ fits.teachers }}
where pattern = {{ 2 ** (fits.outcomes | length) - 1 }}
{% endmacro %}

{# One row per try, with the value of each missing target j as drawn_j: equation 6, plus a residual (7, or normal). #}
{% macro drawn(rows, picks, fits, equations, residual, streams) %}
{% set columns = fits.matrix.columns + fits.outcomes %}
with cells as (
    select
        tries.class_id, tries.row_id, tries.try_number, target,
{% if picks %}
        donor_id,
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
    from {{ with_noise(rows, streams, fits.ws) if residual == "normal" else rows }} as tries
    join {{ equations }} as equations on equations.fit_id = tries.fit_id and equations.pattern = tries.pattern
{% if picks %}
    join {{ picks }} as picks on {{ same_try("picks", "tries") }}
{% endif %}
),

filled as (
    select
        class_id, row_id, try_number{{ ", donor_id" if picks }}
{% for j in fits.targets %}
        , max(case when target = {{ j }} then deviation end) as deviation_{{ j }}
{% endfor %}
    from cells
    group by class_id, row_id, try_number{{ ", donor_id" if picks }}
)

select tries.*{{ ", donor_id" if picks }}{% for j in fits.targets %}, centre_{{ j }} + deviation_{{ j }} as drawn_{{ j }}{% endfor %}

from {{ rows }} as tries
join filled on {{ same_try("filled", "tries") }}
{% endmacro %}
