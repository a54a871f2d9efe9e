{% import "records/read.sql" as read %}

{# For each column: one row for its empty cells, one for each value that could be a missing code, and one for the rest. #}
{% macro columns(source, fields, numbers, words) %}
{% for field in fields %}
{% set given = "source." ~ field.name | identifier %}
select
    {{ field.position }} as place,
    suspect,
    value is null as is_empty,
    sum(records) as records,
    count(*) as distinct_values,
{% if field.is_number %}
    cast(min(value) as double) as lowest,
    cast(max(value) as double) as highest,
    count(case when value <> {{ sql.whole("cast(value as double)") }} then 1 end) as fractions,
{% else %}
    cast(null as double) as lowest,
    cast(null as double) as highest,
    0 as fractions,
{% endif %}
    {# A leading zero marks a code, such as a postal one. #}
    {{ "count(case when not regexp_full_match(trim(value), '-?(0|[1-9][0-9]*)([.][0-9]+)?') then 1 end)" if field.kind == "text" else 0 }} as words
from (
    select
        value,
        count(*) as records,
{% if field.is_number %}
        case when value in ({{ numbers | map("literal") | join(", ") }}) then cast(cast(value as bigint) as varchar) end as suspect
{% elif field.kind == "text" %}
        case when lower(trim(value)) in ({{ words | map("literal") | join(", ") }}) then value end as suspect
{% else %}
        cast(null as varchar) as suspect
{% endif %}
    from (
        select {{ "case when %s is not null then 1 end" % given if field.kind == "other" else read.cleaned(field) | trim }} as value
        from {{ source }} as source
    ) as cells
    group by value
) as counted
group by suspect, value is null
{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row: a number's least and greatest values, and how many are fractions. #}
{% macro extent(source, field) %}
select min(value), max(value), count(case when value <> {{ sql.whole("value") }} then 1 end)
from (select {{ read.cleaned(field) | trim }} as value from {{ source }} as source) as cells
{% endmacro %}

{# Each source row, with its missing codes as NULL. #}
{% macro cleaned(source, fields) %}
select
{% for field in fields %}
    {{ read.cleaned(field) | trim }} as {{ field.id }}{{ "," if not loop.last }}
{% endfor %}
from {{ source }} as source
{% endmacro %}
