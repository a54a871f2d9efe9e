{# The working table has one row per record: its total, the first `reason` to leave it alone, and for each part its
   value, whether it may move, and its bounds. #}
{% from "pipeline/values.sql" import not_broken %}
{% from "methods/editing/prorate_shares.sql" import can_move, is_balanced, has_room %}

{% macro may_change(field, state) -%}
({{ field.may_apply }} and {{ field.id }} is not null{{ " and %s = %d" % (field.state, state) if state }})
{%- endmacro %}

{# The working table, for the records in which some sum does not hold. An empty part that is skipped counts as 0. #}
{% macro unbalanced(records, total, sums, movers, state, where) %}
select *
from (
    select
        row_id,
        copy_id,
        {{ total.number }} as grand_total,
{% for field, leaves in movers.items() %}
        cast(coalesce({{ field.id }}, case when not {{ field.may_apply }} then 0 end) as double) as {{ field.id }},
        {{ may_change(field, state) }} and ({% for leaf in leaves %}{{ may_change(leaf, state) }}{{ " or " if not loop.last }}{% endfor %}) as {{ field.id }}_moves,
        cast({{ field.min.sql if field.min else "null" }} as double) as {{ field.id }}_low,
        cast({{ field.max.sql if field.max else "null" }} as double) as {{ field.id }}_high,
{% endfor %}
        cast(null as varchar) as reason
    from {{ records }}
    where {{ where.sql if where else "true" }}{% for field in total.fields %} and {{ field.may_apply }}{% endfor %}

) as sums
where not coalesce({% for sum in sums %}{{ is_balanced(sum) }}{{ " and " if not loop.last }}{% endfor %}, false)
{% endmacro %}

{# The working table once the parts of one sum have their shares. #}
{% macro balanced(work, shares, sum, fields, step, is_bounded) %}
{% set of = " of '%s'" % sum.name %}
select
    work.row_id,
    work.copy_id,
    grand_total,
{% for field in fields %}
    {{ "coalesce(%s_share, %s) as " % (field.id, field.id) if field in sum.parts }}{{ field.id }},
    {{ field.id }}_moves, {{ field.id }}_low, {{ field.id }}_high,
{% endfor %}
    case
        when reason is not null or {{ is_balanced(sum) }} then reason
        when {{ sum.total }} is null then {{ ("'%s' is missing" % sum.name) | literal }}
{% for part in sum.parts %}
        when {{ part.id }} is null then {{ ("'%s' is missing" % part.name) | literal }}
{% endfor %}
        when not {{ can_move(sum) }}
            then {{ ("the parts%s do not add up, and none may change" % of) | literal }}
        when not {{ has_room(sum) }}
            then {{ ("the parts%s cannot add up when rounded to %s decimals" % (of, sum.decimals)) | literal }}
        when factor is null
            then {{ ("no factor of 0 or more makes the parts%s add up%s" % (of, " within their bounds" if is_bounded else "")) | literal }}
        when factor < {{ (step.min_factor * (1 - sum.noise)) | literal }}
            then {{ ("the factor for the parts%s is below min_factor" % of) | literal }}
{% if step.max_factor is not none %}
        when factor > {{ (step.max_factor * (1 + sum.noise)) | literal }}
            then {{ ("the factor for the parts%s is above max_factor" % of) | literal }}
{% endif %}
    end as reason
from {{ work }} as work
left join {{ shares }} as shares on {{ sql.same_record("shares", "work") }}
{% endmacro %}

{# One row per record of the working table: its parts before and after, and any reason not to write them. #}
{% macro judged(work, records, fields, edits) %}
{% set after = {} %}
{% for field in fields %}
{% set value = "case when work.%s_moves then cast(work.%s as %s) else records.%s end" % (field.id, field.id, field.type, field.id) %}
{{ after.update({field.id: value}) or "" -}}
{% endfor %}
select
    work.row_id,
    work.copy_id,
{% for field in fields %}
    {{ after[field.id] }} as {{ field.id }},
    records.{{ field.id }} as {{ field.id }}_old,
    records.{{ field.state }},
{% endfor %}
    case
        when work.reason is not null then work.reason
{% for name, edit in edits.items() %}
        when not {{ not_broken(edit.on("records"), edit.replacing(after, "records")) }}
            then {{ ("prorating would make it fail '%s'" % name) | literal }}
{% endfor %}
    end as reason
from {{ work }} as work
join {{ records }} as records on {{ sql.same_record("records", "work") }}
{% endmacro %}

{# One row per prorated record. A reported part becomes an adjusted one; any other keeps its state. #}
{% macro cells(judged, fields, given, adjusted) %}
select
    row_id,
    copy_id
{% for field in fields %}
    , {{ field.id }}
    , case when {{ field.id }} <> {{ field.id }}_old then coalesce(nullif({{ field.state }}, {{ given }}), {{ adjusted }}) end as {{ field.state }}
{% endfor %}
from {{ judged }}
where reason is null
{% endmacro %}

{% macro refused(judged) %}select row_id, copy_id, reason from {{ judged }} where reason is not null{% endmacro %}
