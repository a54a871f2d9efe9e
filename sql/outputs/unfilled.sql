-- One row per cell that is still missing, with what each step had to say about it.
select
    gaps.row_id,
    gaps.copy_id,
    'unfilled' as status,
    cast(null as integer) as level,
    cast(null as bigint) as donor_id,
    cast(null as double) as distance,
    case
{% if field.applies %}
        when is_undecided then {{ ("it is unknown whether the cell applies, since `%s` is NULL" % field.applies.text) | literal }}
{% endif %}
        when true then coalesce(
            nullif(concat_ws('; ', cast(null as varchar)
{% for step, _ in reasons %}
                , {{ (step ~ ": ") | literal }} || passed_{{ loop.index }}.reason
{% endfor %}
            ), ''),
            'no later step imputes it'
        )
    end as reason,
    cast(null as varchar) as new_value
from (
    select row_id, copy_id, {{ field.applies.sql ~ " is null" if field.applies else "false" }} as is_undecided
    from {{ records }}
    where {{ field.id }} is null and {{ field.may_apply }}
) as gaps
{% for _, passed in reasons %}
left join {{ passed }} as passed_{{ loop.index }} on {{ sql.same_record("passed_%d" % loop.index, "gaps") }}
{% endfor %}
