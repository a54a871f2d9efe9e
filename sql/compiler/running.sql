{# Each row of the input, with running sums and its number within its partition. #}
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

{# A global sort cuts the rows into ranges, one per task, so block numbers rise with the order. #}
{% macro blocks(rows, partition, order) %}
select *, spark_partition_id() as sorted_block
from (select * from {{ rows }} order by {{ sql.each(partition) }}{{ order | join(", ") }}) as sorted
{% endmacro %}

{# A sum within the block, plus the total of the partition's earlier blocks. #}
{% macro two_levels(blocks, partition, order, sums, number) %}
{% set sums = dict(sums, **({number: "1"} if number else {})) %}
{% set inner = partition | list + ["sorted_block"] %}
with block_totals as (
    select
        {{ inner | join(", ") }}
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

select
    within_blocks.*
{% for name in sums %}
    , {{ name }}_within + coalesce({{ name }}_before, 0) as {{ name }}
{% endfor %}
from within_blocks
join block_totals on {{ sql.same("within_blocks", "block_totals", inner) }}
{% endmacro %}
