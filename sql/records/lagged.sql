-- Each record, with the values of the same unit's other periods that previous() and next() ask for.
{% macro alias(periods) %}{{ "earlier" if periods > 0 else "later" }}_{{ periods | abs }}{% endmacro %}
select
    now.*
{% for lag in lags %}
{% set other, applies = alias(lag.periods), lag.field and lag.field.applies %}
{% if applies and not applies.lags %}
    , case when coalesce({{ applies.on(other) }}, true) then {{ other }}.{{ lag.field.id }} end as {{ lag.id }}
{% else %}
    , {{ other }}.{{ lag.field.id if lag.field else "row_id is not null" }} as {{ lag.id }}
{% endif %}
{% if lag.field and lag.field.is_target %}
    , coalesce({{ other }}.{{ lag.field.state }}, 0) as {{ lag.state }}
{% endif %}
{% endfor %}
from {{ records }} as now
{% for periods in lags | map(attribute="periods") | unique %}
left join {{ everyone }} as {{ alias(periods) }}
    on {{ alias(periods) }}.unit_id = now.unit_id
    and {{ alias(periods) }}.copy_id = now.copy_id
    and {{ alias(periods) }}.period_index = now.period_index - {{ periods | literal }}
{% endfor %}
