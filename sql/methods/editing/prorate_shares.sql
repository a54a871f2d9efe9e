{# Shares out one sum of the working table in prorate.sql. Where parts are rounded, amounts are in rounding units. #}

{% macro in_units(value, sum) -%}
({{ value }}{{ " %s %s" % ("*" if sum.decimals > 0 else "/", (10.0 ** sum.decimals | abs) | literal) if sum.decimals }})
{%- endmacro %}

{% macro from_units(value, sum) -%}
({{ value }}{{ " %s %s" % ("/" if sum.decimals > 0 else "*", (10.0 ** sum.decimals | abs) | literal) if sum.decimals }})
{%- endmacro %}

{# Rounds down, unless the value is a whole number but for binary rounding. #}
{% macro down(value) -%}
{{ sql.whole("(%s + least(1e-14 * abs(%s), 0.01))" % (value, value)) }}
{%- endmacro %}

{% macro largest(sum) -%}
greatest(abs({{ sum.total }}){% for part in sum.parts %}, abs({{ part.id }}){% endfor %})
{%- endmacro %}

{% macro can_move(sum) -%}
({% for part in sum.parts %}{{ part.id }}_moves{{ " or " if not loop.last }}{% endfor %})
{%- endmacro %}

{# Parts that can move are made exact. Those that cannot need only pass as an edit would. #}
{% macro is_balanced(sum) -%}
(abs({{ sum.total }}{% for part in sum.parts %} - {{ part.id }}{% endfor %})
    <= case when {{ can_move(sum) }} then {{ sum.noise | literal }} else {{ sum.tolerance | literal }} end * {{ largest(sum) }})
{%- endmacro %}

{# What is left of the total for the parts that may move. #}
{% macro left_over(sum) -%}
({{ sum.total }}{% for part in sum.parts %} - case when {{ part.id }}_moves then 0 else {{ part.id }} end{% endfor %})
{%- endmacro %}

{% macro wanted(sum) -%}
{% if sum.decimals is none -%}
(case when abs({{ left_over(sum) }}) > {{ sum.noise | literal }} * {{ largest(sum) }} then {{ left_over(sum) }} else 0 end)
{%- else -%}
round({{ in_units(left_over(sum), sum) }})
{%- endif %}
{%- endmacro %}

{# Whether that is a whole number of units. #}
{% macro has_room(sum) -%}
{% if sum.decimals is none %}true{% else -%}
(abs({{ from_units(wanted(sum), sum) }} - {{ left_over(sum) }}) <= {{ sum.noise | literal }} * {{ largest(sum) }})
{%- endif %}
{%- endmacro %}

{% macro of_part(sum, suffix) -%}
case places.place {% for part in sum.parts %}when {{ loop.index0 }} then {{ part.id }}{{ suffix }} {% endfor %}end
{%- endmacro %}

{# One row per part that may move, in the records where the sum does not hold. #}
{% macro parts(work, sum, places) %}
select
    row_id,
    copy_id,
    place,
    wanted,
    amount,
    {{ "low" if sum.decimals is none else "-" ~ down("(-low)") }} as low,
    {{ "high" if sum.decimals is none else down("high") }} as high
from (
    select
        row_id,
        copy_id,
        places.place,
        wanted,
        {{ in_units(of_part(sum, ""), sum) }} as amount,
        {{ in_units(of_part(sum, "_low"), sum) }} as low,
        {{ in_units(of_part(sum, "_high"), sum) }} as high
    from (select *, {{ wanted(sum) }} as wanted from {{ work }} where reason is null and not {{ is_balanced(sum) }}) as sums
    cross join {{ places }} as places
    where {{ of_part(sum, "_moves") }}
) as moving
{% endmacro %}

{% macro scaled(factor) -%}
(case when {{ factor }} * amount < low then low when {{ factor }} * amount > high then high else {{ factor }} * amount end)
{%- endmacro %}

{# One row per record that has a factor. With bounds, the sum of the parts is piecewise linear in the factor: a piece
   starts at 0 and wherever a part leaves or reaches a bound. #}
{% macro factors(parts, is_bounded) %}
{% if is_bounded %}
{% set leaves = "case when amount > 0 then low else high end / nullif(amount, 0)" %}
{% set reaches = "case when amount > 0 then high else low end / nullif(amount, 0)" %}
select row_id, copy_id, min(factor) as factor
from (
    select
        parts.row_id,
        parts.copy_id,
        knot,
        knot + case
            when abs(max(wanted) - sum({{ scaled("knot") }})) <= 1e-14 * sum(abs({{ scaled("knot") }})) then 0
            else (max(wanted) - sum({{ scaled("knot") }}))
                / nullif(sum(case when {{ leaves }} > knot or {{ reaches }} <= knot then 0 else amount end), 0)
        end as factor,
        min(case when {{ leaves }} > knot then {{ leaves }} when {{ reaches }} > knot then {{ reaches }} end) as next_knot,
        max(case when low > high then 1 else 0 end) as is_impossible
    from {{ parts }} as parts
    join (
        select row_id, copy_id, cast(0 as double) as knot from {{ parts }}
{% for knot in (leaves, reaches) %}
        union
        select row_id, copy_id, {{ knot }} as knot from {{ parts }} where {{ knot }} > 0
{% endfor %}
    ) as knots on {{ sql.same_record("knots", "parts") }}
    group by parts.row_id, parts.copy_id, knot
) as pieces
where is_impossible = 0 and factor >= knot and factor <= coalesce(next_knot, factor)
group by row_id, copy_id
{% else %}
select row_id, copy_id, factor
from (
    select
        row_id,
        copy_id,
        case when max(wanted) = 0 then 0 else {{ sql.ratio("max(wanted)", "sum(amount)", "sum(abs(amount))") }} end as factor
    from {{ parts }}
    group by row_id, copy_id
) as ratios
where factor >= 0
{% endif %}
{% endmacro %}

{# One row per record that has a factor: the new value of each part that moves. Rounding goes down, and the units that
   are then left go to the largest remainders, the first part first among equals. #}
{% macro shares(parts, factors, sum) %}
{% set exact %}
select parts.row_id, parts.copy_id, place, wanted, factor, {{ scaled("factor") }} as share
from {{ parts }} as parts
join {{ factors }} as factors on {{ sql.same_record("factors", "parts") }}
{% endset %}
select
    row_id,
    copy_id,
    max(factor) as factor
{% for part in sum.parts %}
    , max(case when place = {{ loop.index0 }} then {{ from_units("share", sum) }} + 0 end) as {{ part.id }}_share
{% endfor %}
from (
{% if sum.decimals is none %}
    {{ exact }}
{% else %}
    select
        row_id,
        copy_id,
        place,
        factor,
        whole + case
            when row_number() over (partition by row_id, copy_id order by floor((share - whole) * 1e6 + 0.5) desc, place)
                <= wanted - sum(whole) over (partition by row_id, copy_id)
            then 1 else 0
        end as share
    from (select *, {{ down("share") }} as whole from ({{ exact }}) as exact_shares) as rounded_down
{% endif %}
) as shares
group by row_id, copy_id
{% endmacro %}
