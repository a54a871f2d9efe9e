-- One row per domain and variance method.
{% from "records/output.sql" import as_in_source %}
{% from "estimation/student.sql" import t_quantile %}
with results as (
{% for method, result in results.items() %}
    select domains.*, {{ method | literal }} as variance_method, estimate, variance, df, n, n_imputed, fmi
    from {{ domains.table }} as domains
    left join {{ result }} as result on result.domain_id = domains.domain_id
    {{ "union all" if not loop.last }}
{% endfor %}
)

select
{% if job.period %}
    {{ as_in_source(job.period, "period_value") }} as {{ job.period.name | identifier }},
{% endif %}
{% for expr in domains.by %}
    {{ as_in_source(expr.field, "by_%d" % loop.index) if expr.field else "by_%d" % loop.index }} as {{ expr.name | identifier }},
{% endfor %}
    variance_method,
    estimate,
    sqrt(variance) as se,
    variance,
    df,
    estimate - t * sqrt(variance) as lower,
    estimate + t * sqrt(variance) as upper,
    cast(floor(coalesce(n, 0) + 0.5) as bigint) as n,
    cast(floor(coalesce(n_imputed, 0) + 0.5) as bigint) as n_imputed,
    fmi
from (select *, {{ t_quantile("df") }} as t from results) as results
