{% from "fitting/terms.sql" import number %}

{# One row per donor and recipient, with its position in its series: in days for a date, and seconds for a timestamp. #}
{% macro series(pool, order) %}
{% set position = "period_index" if not order else "epoch(%s)" % order.usable if order.kind == "timestamp" else number(order) | trim %}
{% for members in (pool.donors, pool.recipients) %}
select class_id, row_id, copy_id, cast({{ position }} as double) as position, {{ 1 if loop.first else 0 }} as gives, {{ pool.field.id }} as given
from {{ members }}
{{ "union all" if loop.first }}
{% endfor %}
{% endmacro %}

{# A donor's place is its number in its series. A recipient's is that of the last donor at or before it. #}
{% macro counted(counted) %}
select class_id, row_id, copy_id, position, gives, given, cast(place as bigint) as place from {{ counted }}
{% endmacro %}

{# One row per recipient that gets a value. A donor at the recipient's own position serves, whatever the kind. #}
{% macro found(counted, kind, reach) %}
{% set takes_earlier = {"previous": "behind is not null", "next": "behind = 0", "nearest": "behind = 0 or behind <= ahead"}.get(kind, "behind = 0") %}
{% set takes_later = {"previous": "false", "next": "ahead is not null"}.get(kind, "behind + ahead is not null") %}
select *
from (
    select
        class_id,
        row_id,
        copy_id,
        case
            when {{ takes_earlier }} then {{ "cast(earlier as double)" if kind == "linear" else "earlier" }}
            when {{ takes_later }} then {{ "cast(earlier as double) + (cast(later as double) - cast(earlier as double)) * behind / (behind + ahead)" if kind == "linear" else "later" }}
        end as value,
        case when {{ takes_earlier }} then behind when {{ takes_later }} then {{ "greatest(behind, ahead)" if kind == "linear" else "ahead" }} end as distance,
        case when {{ takes_earlier }} then earlier_id else later_id end as donor_id
    from (
        select
            gaps.class_id,
            gaps.row_id,
            gaps.copy_id,
            gaps.position - earlier.position as behind,
            later.position - gaps.position as ahead,
            earlier.given as earlier,
            later.given as later,
            earlier.row_id as earlier_id,
            later.row_id as later_id
        from (select * from {{ counted }} where gives = 0) as gaps
        left join (select * from {{ counted }} where gives = 1) as earlier
            on earlier.class_id = gaps.class_id and earlier.place = gaps.place
        left join (select * from {{ counted }} where gives = 1) as later
            on later.class_id = gaps.class_id and later.place = gaps.place + 1
    ) as neighbours
) as interpolated
where distance {{ "is not null" if reach is none else "<= " ~ reach | literal }}
{% endmacro %}

{% macro proposed(pool, found, extras) %}
select recipient.*, {{ sql.each(extras, "found") }}found.class_id, found.value as {{ pool.field.proposed }}
from {{ found }} as found
join {{ pool.waiting }} as recipient on found.row_id = recipient.row_id{{ " and found.copy_id = recipient.copy_id" if pool.records.has_copies }}
{% endmacro %}
