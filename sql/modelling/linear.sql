{% from "fitting/matrix.sql" import once %}

{% macro spread(auxiliary, power) %}power({{ auxiliary }}, {{ power | literal }}){% endmacro %}
{% macro weight(spread) %}{{ "(weight / %s)" % spread if spread else "weight" }}{% endmacro %}

{# A standardised residual or deviation, on the record's own scale. #}
{% macro scaled(value, model) %}{{ value }}{{ " * sqrt(%s)" % model.spread if model.spread }}{% endmacro %}

{# The value that a linear `adjust` takes to a bound: to `rising` if its slope is positive, else to `falling`. #}
{% macro undone(rising, falling, zero, slope) %}
((case when {{ slope }} > 0 then {{ rising or "null" }} else {{ falling or "null" }} end - {{ zero }}) / nullif({{ slope }}, 0))
{% endmacro %}

{# One row per donor, or per recipient whose class has coefficients. #}
{% macro scored(rows, model, is_donor) %}
select
    *,
{% if is_donor %}
    {{ model.pool.field.id }} as given,
    ({{ model.outcome }} - prediction){{ " / sqrt(%s)" % model.spread if model.spread }} as residual,
{% endif %}
    (prediction - score_centre) * score_stretch as score
from {{ rows }}
where prediction is not null
{% endmacro %}

{% macro residuals(donors) %}select class_id, row_id, weight, residual from {{ donors }}{% endmacro %}

{# One row per try. #}
{% macro with_random_residual(rows, located, residuals, model) %}
select tries.*, picks.donor_id, prediction + {{ scaled("picks.residual * residual_stretch", model) }} as drawn
from {{ rows }} as tries
join (
    select located.class_id, located.row_id, located.try_number, located.donor_id, residuals.residual
    from (select * from {{ located }} {{ once(model.ws) }}) as located
    join {{ residuals }} as residuals on residuals.class_id = located.class_id and residuals.row_id = located.donor_id
    {{ once(model.ws) }}
) as picks on picks.class_id = tries.class_id and picks.row_id = tries.row_id and picks.try_number = tries.try_number
{% endmacro %}

{# One row per recipient. #}
{% macro with_nearest_residual(rows, matched, model) %}
select recipients.*, matched.donor_id, prediction + {{ scaled("matched.residual * residual_stretch", model) }} as drawn
from {{ rows }} as recipients
join {{ matched }} as matched on matched.fit_id = recipients.fit_id and matched.row_id = recipients.row_id
{% endmacro %}
