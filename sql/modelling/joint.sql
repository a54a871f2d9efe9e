{% from "fitting/matrix.sql" import once %}

{# One row per record of a class. #}
{% macro taught(rows, pool, values, donors) %}
{% set states = pool.step.donor_states | join(", ") %}
select
    *,
{% for field, value in zip(pool.fields, values) %}
    {{ value }} as own_{{ loop.index0 }},
    case when {{ field.state }} in ({{ states }}) then {{ value }} end as taught_{{ loop.index0 }},
{% endfor %}
    (
        weight > 0{{ " and " ~ donors.sql if donors }}
{% for need in pool.step.donor_needs(pool.job) %}
        and {{ need.usable }} is not null
{% for field in need.fields if field.is_target %}
        and {{ field.state }} in ({{ states }})
{% endfor %}
{% endfor %}
    ) as may_teach
from {{ rows }}
{% endmacro %}

{% macro having(rows, role) %}select * from {{ rows }} where {{ role }}{% endmacro %}
{% macro involved(rows) %}select * from {{ rows }} where may_teach or is_recipient{% endmacro %}
{% macro count(j) %}case when taught_{{ j }} is not null then 1 end{% endmacro %}
{% macro value(j) %}taught_{{ j }}{% endmacro %}

{# One row per try: the donor that it drew, and each of that donor's columns as donor_<column>. #}
{% macro picks(located, donors, columns, ws) %}
select
    located.class_id, located.row_id, located.try_number, located.donor_id
{% for column in columns %}
    , donors.{{ column }} as donor_{{ column }}
{% endfor %}
from (select * from {{ located }} {{ once(ws) }}) as located
join {{ donors }} as donors on donors.class_id = located.class_id and donors.row_id = located.donor_id
{{ once(ws) }}
{% endmacro %}

{% macro same_try(left, right) -%}
{{ left }}.class_id = {{ right }}.class_id and {{ left }}.row_id = {{ right }}.row_id and {{ left }}.try_number = {{ right }}.try_number
{%- endmacro %}

{# Each try, with an independent standard normal draw for each pair of streams. #}
{% macro with_noise(rows, streams, ws) -%}
(
    select *{% for first, second in streams %}, {{ sql.normal(first, second, "draw_hash") }} as noise_{{ loop.index0 }}{% endfor %}

    from {{ rows }}
    {{ once(ws) }}
)
{%- endmacro %}
