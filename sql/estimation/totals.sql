{% macro measured(rows, statistic) %}
select
    row_id, copy_id, domain_id, 0 as term, stratum_id, psu_id,
    weight * {{ statistic.top.number }} as top,
    weight * {{ statistic.bottom.number if statistic.bottom else 0 }} as bottom
from {{ rows }}
{% endmacro %}

{# One row per cell. #}
{% macro point(measured, statistic) %}
select
    domain_id, copy_id, term,
    sum(top) as top,
    sum(bottom) as bottom,
    {{ sql.ratio("sum(top)", "sum(bottom)", "sum(abs(bottom))") if statistic.bottom else "sum(top)" }} as estimate
from {{ measured }}
group by domain_id, copy_id, term
{% endmacro %}

{% macro scores(measured, point, statistic) %}
select
    measured.domain_id, measured.copy_id, measured.term, stratum_id, psu_id,
    {{ "(measured.top - estimate * measured.bottom) / nullif(point.bottom, 0)" if statistic.bottom else "measured.top" }} as score
from {{ measured }} as measured
join {{ point }} as point on {{ sql.same_cell("point", "measured") }}
{% endmacro %}
