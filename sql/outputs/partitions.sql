{# Each of some rows about records, with the `added` columns of its record in the data. #}
{% macro with_partition(rows, data, key, added) %}
{% set key, added = key | map("identifier") | list, added | map("identifier") | list %}
select events.*{% for name in added %}, records.{{ name }}{% endfor %}

from {{ rows }} as events
left join (select distinct {{ (key + added) | join(", ") }} from {{ data }}) as records
    on {% for name in key %}records.{{ name }} = events.{{ name }}{{ " and " if not loop.last }}{% endfor %}
{% endmacro %}

{# One row per partition that has a record. #}
{% macro partitions(data, partition) %}
select distinct {{ partition | map("identifier") | join(", ") }} from {{ data }}
{% endmacro %}

{% macro no_rows(data, columns) %}
select {{ columns | map("identifier") | join(", ") }} from {{ data }} where false
{% endmacro %}
