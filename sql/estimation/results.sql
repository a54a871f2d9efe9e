{# One row per change: how many of its cells enter the estimate. #}
{% macro entering(written, rows) %}
{% for _, cells, fields in written %}
select {{ loop.index0 }} as place, count(*) as cells
from {{ cells }} as cells
join {{ rows }} as entered on {{ sql.same_record("entered", "cells") }}
where {% for field in fields %}cells.{{ field.state }} is not null{{ " or " if not loop.last }}{% endfor %}

{{ "union all" if not loop.last }}
{% endfor %}
{% endmacro %}

{# One row per cell, with the parts of its variance added up. #}
{% macro result(point, parts, sizes) %}
select
    point.domain_id, point.copy_id, point.term, estimate,
    case when estimate is not null then greatest(coalesce(variance, 0), 0) end as variance,
    cast(df as double) as df, n, n_imputed,
    cast(null as double) as fmi
from {{ point }} as point
join {{ sizes }} as sizes on sizes.domain_id = point.domain_id and sizes.copy_id = point.copy_id
left join (
    select domain_id, copy_id, term, sum(variance) as variance
    from (
{% for part in parts %}
        select domain_id, copy_id, term, variance from {{ part }}{{ " union all" if not loop.last }}
{% endfor %}
    ) as parts
    group by domain_id, copy_id, term
) as variances on {{ sql.same_cell("variances", "point") }}
{% endmacro %}

{% macro crowded(strata) %}
select label as offender from {{ strata }} where unsampled < 0.9 - 1e-12
{% endmacro %}
