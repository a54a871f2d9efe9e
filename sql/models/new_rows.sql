{# One row: for each column, how many of its values the type that the model wants could not hold. #}
{% macro misfits(source, changes) %}
select
{% for change in changes %}
{% set value = change.given.name | identifier %}
    count(case when {{ value }} is not null
{%- if change.given.kind == "float" %} and not isnan({{ value }}){% endif %}
{%- if change.drops_time %} and {{ value }} <> cast(cast({{ value }} as date) as {{ change.given.type }}){% endif %} then 1 end){{ "," if not loop.last }}
{% endfor %}
from {{ source }} as source
{% endmacro %}

{# Each new row, with the training rows' names and kinds of value. #}
{% macro conformed(source, changes) %}
select
{% for change in changes %}
{% set value = "null" if change.must_be_empty else change.given.name | identifier %}
    {{ value if change.wanted.type == change.given.type else "cast(%s as %s)" % (value, change.wanted.type) }} as {{ change.wanted.name | identifier }}{{ "," if not loop.last }}
{% endfor %}
from {{ source }} as source
{% endmacro %}
