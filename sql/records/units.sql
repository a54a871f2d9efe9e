{% from "records/naming.sql" import record %}

{% macro partition(keys) %}partition by {{ keys | join(", ") }}{% endmacro %}

{# One row per record that has no unit. #}
{% macro unknown(records, by) %}
select distinct {{ record(records.job.identity) }} as offender
from {{ records.current }}
where {{ by | map(attribute="sql") | join(" is null or ") }} is null
{% endmacro %}
