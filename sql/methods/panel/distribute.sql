{# Each record, with the cells that this step may write set to NULL, and what they held in <id>_given. A part is `open`
   if it is to be written. One that does not apply counts as 0. #}
{% macro opened(roll, records, where, imputed, step, parts, total) %}
{% set reopened = (parts if step.shares == "imputed" else []) + [total] %}
{% set ids = reopened | map(attribute="id") | list %}
select
    {{ sql.each(roll.columns | reject("in", ids)) }}
{% for field in reopened %}
    case when {{ field.state }} <> {{ imputed }} then {{ field.id }} end as {{ field.id }},
{% endfor %}
{% for part in parts %}
    case when {{ part.may_apply }} then cast({{ part.id }} as double) else 0 end as {{ part.id }}_given,
    coalesce({{ part.is_gap }}{{ " or %s = %d" % (part.state, imputed) if part in reopened }}, false) as {{ part.id }}_open,
{% endfor %}
    cast({{ total.usable }} as double) as {{ total.id }}_given,
    {{ total.state }} = {{ imputed }} as total_is_imputed,
    {{ "coalesce(%s, false)" % where.sql if where else "true" }} as is_chosen,
    {{ "coalesce(%s, false)" % where.sql ~ " and " if where }}coalesce(
{% for field in parts + [total] %}
        {{ field.is_gap }}{{ " or %s = %d" % (field.state, imputed) if field in reopened }}{{ " or" if not loop.last }}
{% endfor %}
        , false
    ) as is_recipient
from {{ records }}
{% endmacro %}

{# One row per record with an open cell, and the values that give its shares. #}
{% macro gaps(records, step, parts, total) %}
select
    records.*,
{% if step.shares == "previous" %}
{% for field in parts + [total] %}
    earlier.{{ field.id }}_given as {{ field.id }}_before,
{% endfor %}
    case when earlier.is_recipient then earlier.row_id end as follows
from {{ records }} as records
left join {{ records }} as earlier
    on earlier.unit_id = records.unit_id
    and earlier.copy_id = records.copy_id
    and earlier.period_index = records.period_index - {{ step.lag }}
{% else %}
{% for field in parts + [total] %}
    {{ field.id }}_given as {{ field.id }}_basis,
{% endfor %}
    cast(null as bigint) as follows
from {{ records }} as records
{% endif %}
where records.is_recipient
{% endmacro %}

{# One row per record with a cell that was filled, or with an imputed cell that was changed. #}
{% macro cells(rolled, fields, status, state) %}
{% set tests = {} %}
{% for field in fields %}
{% set written, given = field.id ~ "_written", field.id ~ "_given" %}
{% set _ = tests.update({
    field: "(%s is null and %s is not null)" % (given, written) if status == "imputed"
    else "abs(%s - %s) > 1e-12 * abs(%s)" % (written, given, given)
}) %}
{% endfor %}
select
    row_id,
    copy_id,
    reason
{% for field, test in tests.items() %}
    , {{ field.id }}_written as {{ field.id }}, case when {{ test }} then {{ state }} end as {{ field.state }}
{% endfor %}
from {{ rolled }}
where {{ tests.values() | join(" or ") }}
{% endmacro %}

{# One row per record that the step passed over or worked on. #}
{% macro passed_over(records, rolled, where) %}
select row_id, copy_id, obstacle as reason from {{ rolled }}
{% if where %}
union all
select row_id, copy_id, {{ ("`where` (%s) is not true" % where.text) | literal }} from {{ records }} where not is_chosen
{% endif %}
{% endmacro %}
