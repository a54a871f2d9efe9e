{# One row per training record that one of the `donors` tables has: its row_id, and its key as key_1, key_2... #}
{% macro donor_keys(base, job, donors) %}
select row_id{% for field in job.key %}, {{ field.id }} as key_{{ loop.index }}{% endfor %}

from {{ base }} as records
where row_id in (
{% for table, column in donors.items() %}
    select {{ column }} from {{ table }}{{ " union all" if not loop.last }}
{% endfor %}
)
{% endmacro %}
