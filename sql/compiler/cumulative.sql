{# Each row of the input, with cumulative sums and its number within its partition. #}
{% macro window(partition, order) -%}
over ({{ "partition by " if partition }}{{ partition | join(", ") }} order by {{ order | join(", ") }}
{%- endmacro %}

{% macro one_level(rows, partition, order, sums, number) %}
select
    *
{% for name, value in sums.items() %}
    , sum({{ value }}) {{ window(partition, order) }} rows unbounded preceding) as {{ name }}
{% endfor %}
{% if number %}
    , row_number() {{ window(partition, order) }}) as {{ number }}
{% endif %}
from {{ rows }}
{% endmacro %}

{# One total runs through all the sorted rows, and each takes off what it had reached where its partition began.
   An engine that streams such windows does so several times faster than it sums within partitions. Fractions would lose digits. #}
{% macro streamed(rows, partition, order, sums, number) %}
{% set sums = dict(sums, **({number: "1"} if number else {})) %}
{% set so_far = "over (rows unbounded preceding)" %}
select
    * exclude (opens_partition{% for name in sums %}, {{ name }}_overall{% endfor %})
{% for name, value in sums.items() %}
    , {{ name }}_overall - coalesce(last_value(case when opens_partition then {{ name }}_overall - ({{ value }}) end ignore nulls) {{ so_far }}, 0) as {{ name }}
{% endfor %}
from (
    select
        *,
        false{% for column in partition %} or {{ column }} is distinct from lag({{ column }}) over (){% endfor %} as opens_partition
{% for name, value in sums.items() %}
        , {{ "row_number() over ()" if name == number else "cast(sum(%s) %s as bigint)" % (value, so_far) }} as {{ name }}_overall
{% endfor %}
    from (select * from {{ rows }} order by {{ sql.each(partition) }}{{ order | join(", ") }}) as sorted
) as overall
{% endmacro %}

{# A global sort cuts the rows into ranges, one per task, so block numbers rise with the order. #}
{% macro blocks(rows, partition, order, dialect) %}
select *, {{ dialect.expression("partition_number") }} as sorted_block
from (select * from {{ rows }} order by {{ sql.each(partition) }}{{ order | join(", ") }}) as sorted
{% endmacro %}

{# A sum within the block, plus the total of the partition's earlier blocks. Only a block's first partition can have
   earlier blocks, so there is at most one such total for each task, however many partitions there are. #}
{% macro two_levels(blocks, partition, order, sums, number) %}
{% set sums = dict(sums, **({number: "1"} if number else {})) %}
{% set inner = partition | list + ["sorted_block"] %}
with block_totals as (
    select
        {{ inner | join(", ") }},
        row_number() {{ window(partition, ["sorted_block"]) }}) as block_number
{% for name, value in sums.items() %}
        , sum(sum({{ value }})) {{ window(partition, ["sorted_block"]) }} rows between unbounded preceding and 1 preceding) as {{ name }}_before
{% endfor %}
    from {{ blocks }}
    group by {{ inner | join(", ") }}
),

within_blocks as (
    select
        *
{% for name, value in sums.items() %}
        , sum({{ value }}) {{ window(inner, order) }} rows unbounded preceding) as {{ name }}_within
{% endfor %}
    from {{ blocks }}
)

select /*+ broadcast(carried) */
    within_blocks.*
{% for name in sums %}
    , {{ name }}_within + coalesce({{ name }}_before, 0) as {{ name }}
{% endfor %}
from within_blocks
left join (select * from block_totals where block_number > 1) as carried on {{ sql.same("within_blocks", "carried", inner) }}
{% endmacro %}
