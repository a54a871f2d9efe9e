-- One row per common pattern of gaps.
with counted as (
    select
        concat(''{% for field in fields %}, case when {{ field.id }} is null and {{ field.may_apply }} then '1' else '0' end{% if loop.index % 90 == 0 %}) || concat(''{% endif %}{% endfor %}) as pattern,
        count(*) as records
    from {{ records }}
    group by 1
)

select
    row_number() over (order by records desc, pattern) as position,
    coalesce(nullif(substring(
{% for field in fields %}
        {{ "concat(''" if loop.first else ") || concat(''" if loop.index % 90 == 0 }}, case when substring(pattern, {{ loop.index }}, 1) = '1' then {{ (", " ~ field.name) | literal }} else '' end{{ ")" if loop.last }}
{% else %}
        ''
{% endfor %}
    , 3), ''), '(none)') as missing,
    records,
    cast(records as double) / everyone as share,
    pattern
from (select * from counted order by records desc, pattern limit {{ most }}) as commonest
cross join (select cast(sum(records) as double) as everyone from counted) as totals
