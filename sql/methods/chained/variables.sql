{% macro scaled(expr, value, centre, scale) %}(({{ value }} - {{ centre | literal }}) * {{ (1 / scale) | literal }}){% endmacro %}
{% macro zero_or(expr, value) %}(case when {{ expr.number }} = 0 then 0 else {{ value }} end){% endmacro %}
{% macro is_not_zero(expr) %}cast(cast({{ expr.number }} <> 0 as integer) as double){% endmacro %}
{% macro is_unseen(expr, indicators) %}({{ expr.usable }} is not null and 0{% for one in indicators %} + {{ one }}{% endfor %} = 0){% endmacro %}

{# The value, or `zero` where it is missing because a cell is skipped. #}
{% macro or_skipped(expr, value, zero) %}
{% set rules = expr.fields | map(attribute="applies") | select | map(attribute="sql") | list %}
{% if rules %}
coalesce({{ value }}, case when not coalesce({{ rules | join(" and ") }}, false) then {{ zero | literal }} end)
{% else %}
{{ value }}
{% endif %}
{% endmacro %}

{# One row: the spread of each number, and the gaps of each target. #}
{% macro measures(rows, numbers, with_gaps) %}
select
    count(*)
{% for _ in numbers %}
{% set value = "value_%d" % loop.index %}
    , avg({{ value }}), stddev_pop({{ value }}), min({{ value }}), max({{ value }})
{% endfor %}
{% for _ in with_gaps %}
    , count(gap_{{ loop.index }})
{% endfor %}
from (
    select
        row_id
{% for variable in numbers %}
        , {{ variable.number }} as value_{{ loop.index }}
{% endfor %}
{% for variable in with_gaps %}
        , case when {{ variable.expr.sql }} is null and {{ variable.expr.field.may_apply }} then 1 end as gap_{{ loop.index }}
{% endfor %}
    from {{ rows }}
) as measured
{% endmacro %}

{# One row: how many values of each number lie inside its range, by more than rounding. #}
{% macro between(rows, ranges) %}
select
{% for variable, (low, high) in ranges.items() %}
    count(case when {{ variable.number }} > {{ (low + 1e-14 * low | abs) | literal }} and {{ variable.number }} < {{ (high - 1e-14 * high | abs) | literal }} then 1 end){{ "," if not loop.last }}
{% endfor %}
from {{ rows }}
{% endmacro %}

{# The records whose value a model will see on another scale. #}
{% macro to_transform(rows, target) %}
select * from {{ rows }} where may_donate{{ " and %s <> 0" % target.expr.number if target.model == "two_part" }}
{% endmacro %}
