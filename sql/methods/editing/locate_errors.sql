{# One row per record and outcome of its group, over all rounds. #}
{% macro outcomes(rounds) %}
{% for groups, found in rounds %}
select members.row_id, members.copy_id, found.choice, found.choices, found.blanked, found.reason
from {{ groups }} as members
join {{ found }} as found on found.group_id = members.group_id
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row per record with errors: the solution that its draw picks. #}
{% macro blanked(rounds, records, variables, stream, state) %}
select
    outcomes.row_id,
    outcomes.copy_id,
    outcomes.reason
{% for variable in variables %}
    , cast(null as {{ variable.field.type }}) as {{ variable.field.id }}
    , case when substring(outcomes.blanked, {{ variable.number + 1 }}, 1) = '1' then {{ state }} end as {{ variable.field.state }}
{% endfor %}
from ({{ outcomes(rounds) }}) as outcomes
join {{ records }} as records on {{ sql.same_record("records", "outcomes") }}
where outcomes.choices > 0 and outcomes.choice = floor({{ sql.uniform(stream, "records.record_hash") }} * outcomes.choices)
{% endmacro %}

{# One row per record that has no solution within the limits. #}
{% macro given_up(rounds) %}
select row_id, copy_id, reason from ({{ outcomes(rounds) }}) as outcomes where choices = 0
{% endmacro %}
