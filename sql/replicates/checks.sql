{# Each query gives one row per offender, and none when the design is sound. #}
{% from "records/naming.sql" import record %}

{% macro undesigned(design, strata) %}
select {{ record(design.job.identity) }} as offender
from {{ design.base }}
where {% for expr in design.stratum_exprs + design.psu_exprs %}{{ expr.sql }} is null{{ " or " if not loop.last }}{% endfor %}
{% endmacro %}

{% macro bad_fpc(design, strata) %}
select label as offender from {{ strata }} where least_population < psus or least_population <> population
{% endmacro %}

{# A stratum that was taken whole has no variance to estimate. #}
{% macro lonely(design, strata) %}
select label as offender from {{ strata }} where psus = 1 and unsampled > 0
{% endmacro %}

{% macro unpaired(strata) %}
select label as offender from {{ strata }} where psus > 2
{% endmacro %}

{% macro too_many(rows, limit) %}
select cast(count(*) as varchar) as offender from {{ rows }} having count(*) > {{ limit }}
{% endmacro %}
