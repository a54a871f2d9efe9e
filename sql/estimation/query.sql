{# One row per record: the columns that the user's query reads, and the `keys` of the group that it falls in. #}
{% macro data(rows, columns, keys) %}
select
{% for key in keys %}
    {{ key }} as key_{{ loop.index }},
{% endfor %}
{% for value in columns.values() %}
    {{ value }} as column_{{ loop.index }},
{% endfor %}
    1 as present
from {{ rows }}
{% endmacro %}

{% macro is_imputed(field, filled) %}({{ field.state }} in ({{ filled | join(", ") }})){% endmacro %}

{% macro groups(data, keys) %}
select distinct {% for _ in keys %}key_{{ loop.index }}{{ ", " if not loop.last }}{% endfor %} from {{ data }}
{% endmacro %}

{# The user's query, with the name `data` bound to some rows. #}
{% macro over(query, names, rows) -%}
(
    with data as (
        select {% for name in names %}column_{{ loop.index }} as {{ name | identifier }}, {% endfor %}present as _present
        from {{ rows }}
    )
    select * from (
{{ query }}
    ) as asked
)
{%- endmacro %}

{# Never run, only described. #}
{% macro probe(query, types) %}
{% set rows %}(select {% for type in types.values() %}cast(null as {{ type }}) as column_{{ loop.index }}, {% endfor %}1 as present) as given{% endset %}
select * from {{ over(query, types, rows) }} as answer
{% endmacro %}

{# One row per group. Where a group's key is None, the data have only one. #}
{% macro answers(query, names, data, groups, keys) %}
{% for group in groups %}
{% set rows %}{{ data }} where true{% for key in group %}{{ " and key_%d = %d" % (loop.index, key) if key is not none }}{% endfor %}{% endset %}
select
{% for key in group %}
    cast({{ key if key is not none else "(select min(key_%d) from %s)" % (loop.index, data) }} as bigint) as {{ keys[loop.index0] }},
{% endfor %}
    0 as term,
    min(cast(answer.estimate as double)) as estimate,
    min(cast(answer.variance as double)) as variance,
    cast(null as double) as simple_variance,
    0 as lost,
    count(*) as answers
from {{ over(query, names, rows) }} as answer
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{% macro without_variance(answers) %}
select domain_id, copy_id, term, estimate, simple_variance from {{ answers }}
{% endmacro %}

{% macro several() %}answers > 1{% endmacro %}
{% macro negative() %}variance < 0{% endmacro %}
{% macro is_zero() %}variance = 0{% endmacro %}

{# One row per cell, as a part of a variance that is not known. #}
{% macro unknown(cells) %}
select domain_id, copy_id, term, cast(null as double) as variance, 0 as lost from {{ cells }}
{% endmacro %}
