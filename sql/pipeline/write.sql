-- One row per record that takes a value.
select
    row_id,
    copy_id,
    {{ sql.each(columns) }}cast({{ level | literal }} as integer) as level
{% for field in written %}
    , {{ field.id }}, case when {{ field.id }} is not null then {{ state }} end as {{ field.state }}
{% endfor %}
from (
    select
        {{ sql.each(columns) }}row_id,
        copy_id
{% for field, value in written.items() %}
        , {{ value }} as {{ field.id }}
{% endfor %}
    from {{ proposals }} as proposals
    where {{ accepts }}
) as accepted
where {% for field in written %}{{ field.id }} is not null{{ " or " if not loop.last }}{% endfor %}
