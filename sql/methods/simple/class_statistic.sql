{# A donor's value, where its class needs a model. #}
{% macro given(roles, training) %}
case when {{ roles.is_donor }} and {{ training.needs_model(roles) }} then {{ roles.fields[0].id }} end
{% endmacro %}

{# One row per record that donates any of the columns. #}
{% macro donations(members, columns) %}
select {{ sql.each(columns) }}class_id, weight from {{ members }} where {{ columns | join(" is not null or ") }} is not null
{% endmacro %}

{# One row per class, target and value that its donors have. #}
{% macro tallies(given, count, value_type) %}
{% for target in range(count) %}
{% set value = "given_%d" % target %}
select class_id, {{ target }} as target, {{ "cast(%s as %s)" % (value, value_type) if value_type else value }} as value, sum(weight) as weight
from {{ given }}
where {{ value }} is not null
group by class_id, {{ "cast(%s as %s)" % (value, value_type) if value_type else value }}
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# The aggregate that gives the least of a field's values. #}
{% macro smallest(field) %}{{ "bool_and" if field.kind == "boolean" else "min" }}{% endmacro %}

{# One row per class, with a column for each target's statistic. #}
{% macro pivoted(classes, found) %}
select classes.*{% for _, fields in found %}{% for field in fields %}, {{ field.id }}_fitted{% endfor %}{% endfor %}

from {{ classes }} as classes
{% for statistics, fields in found %}
left join (
    select class_id{% for field in fields %}, {{ smallest(field) }}(case when target = {{ loop.index0 }} then fitted end) as {{ field.id }}_fitted{% endfor %}

    from {{ statistics }}
    group by class_id
) as found_{{ loop.index }} on found_{{ loop.index }}.class_id = classes.class_id
{% endfor %}
{% endmacro %}

{# The value for a recipient whose class has enough donors. #}
{% macro proposed(roles, least, multiplier) %}
case when {{ roles.is_recipient }} and classes.{{ roles.donors }} >= {{ least }} then classes.{{ roles.fields[0].id }}_fitted{{ " * " ~ multiplier if multiplier }} end
{% endmacro %}

{# One row per class and target, for the models table. #}
{% macro models(classes, training, all_roles, term) %}
select class, variable, {{ term | literal }} as term, value
from (
    select
        {{ sql.class_name(training.job) }} as class,
        targets.variable,
        case
{% for roles in all_roles %}
            when targets.place = {{ loop.index }} and {{ training.needs_model(roles) }} then cast({{ roles.fields[0].id }}_fitted as double)
{% endfor %}
        end as value
    from {{ classes }} as classes
    cross join (values {% for roles in all_roles %}({{ loop.index }}, {{ roles.fields[0].name | literal }}){{ ", " if not loop.last }}{% endfor %}) as targets (place, variable)
) as listed
where value is not null
{% endmacro %}
