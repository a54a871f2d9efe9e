{% import "methods/panel/recursion.sql" as rolling %}

{# One row per donor. A mean is a link whose denominator is the sum of the weights. #}
{% macro donors(pool) %}
select *, cast({{ pool.field.id }} as double) as top, cast(1 as double) as bottom from {{ pool.everyone }} where is_donor
{% endmacro %}

{# One row per gap. It waits for the gap before only if a rule reads what is written there. #}
{% macro gaps(pool, roll) %}
select
    {{ sql.each(roll.columns) }}is_recipient,
    {{ "lag(row_id) over (partition by unit_id, copy_id order by period_index)" if roll.carried else "cast(null as bigint)" }} as follows
from {{ pool.waiting }}
{% endmacro %}

{# One row per gap. #}
{% macro rolled(roll, gaps) %}
{{ rolling.rolled(
    roll,
    gaps,
    columns=["link", "link_id", "level", "no_link"],
    inherited={},
    stages=[{roll.fields[0].proposed: "gap.link"}],
    keep={"level": "gap.level", "link_id": "gap.link_id", "obstacle": "gap.no_link"},
) }}
{% endmacro %}
