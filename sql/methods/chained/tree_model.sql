{% import "methods/tree/cases.sql" as shared %}
{% from "methods/chained/equation.sql" import fits_with, hash_in_copy %}

{% macro is_donor(field) %}{{ field.id }}_role = 1 and {{ field.may_apply }}{% endmacro %}

{# One row per part of the records, finest class and copy. The copy is NULL where the donors are in every one. #}
{% macro counts(parts, field) %}
{% for rows, has_copies in parts.items() %}
select class_id, {{ "copy_id" if has_copies else "cast(null as integer)" }}, count(*) from {{ rows }} where {{ is_donor(field) }} group by class_id, copy_id
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One case per model and donor, of about the `most` in each model, or with 0 of all. #}
{% macro donors(plan, parts, fits, field, answer, most, copies) %}
select model_id, row_id, key_hash, {{ shared.weight(plan) }} as weight, answer, donated, numbers, labels
from (
{% for rows, has_copies in parts.items() %}
{% set offsets = not has_copies and copies %}
    select model_id, donors, row_id, {{ hash_in_copy(offsets) }} as key_hash, weight, {{ answer }} as answer, {{ field.id }} as donated, {{ shared.arrays(plan) }}
    from {{ rows }} as records
    join {{ fits_with(fits, offsets) }} as fits on fit_class = class_id{{ " and fit_copy = copy_id" if has_copies }}
    where {{ is_donor(field) }}
    {{ "union all" if not loop.last }}
{% endfor %}
) as cases
where {{ shared.is_sampled(plan, most) if most else "true" }}{{ " and " ~ sql.is_finite("answer") if not plan.has_labels }}
{% endmacro %}

{# One row per recipient and copy. #}
{% macro recipients(plan, rows, fits) %}
select * from {{ rows }} as recipients join {{ fits }} as fits on fit_class = class_id and fit_copy = copy_id {{ sql.once(plan.ws) }}
{% endmacro %}

{% macro cases(plan, recipients) %}select model_id, row_id, key_hash, {{ shared.arrays(plan) }} from {{ recipients }}{% endmacro %}

{# One row per recipient and copy, with the first donor whose value `suits` its bounds. Failing that it has no donor,
   and the first value, which the bounds then cut. #}
{% macro matched(plan, recipients, drawn, suits) %}
select *
from (
    select
        recipients.*, donated,
{% if suits %}
        case when {{ suits }} then donor_id end as donor_id,
        row_number() over (partition by drawn.model_id, drawn.row_id order by case when {{ suits }} then 0 else 1 end, attempt) as turn
{% else %}
        donor_id, 1 as turn
{% endif %}
    from {{ recipients }} as recipients
    join {{ drawn }} as drawn on drawn.model_id = recipients.model_id and drawn.row_id = recipients.row_id
) as attempts
where turn = 1
{% endmacro %}
