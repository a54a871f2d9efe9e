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

{# One row per recipient. #}
{% macro with_nearest_donor(rows, matched) %}
select recipients.*, matched.donor_id, matched.residual as donor_residual
from {{ rows }} as recipients
join {{ matched }} as matched on matched.fit_id = recipients.fit_id and matched.row_id = recipients.row_id
{% endmacro %}

{% macro plus_residual(rows, model) %}
select *, prediction + {{ scaled("donor_residual * residual_stretch", model) }} as drawn_0 from {{ rows }}
{% endmacro %}
