{% macro keyed(rows, by) -%}
(select *{% for expr in by %}, {{ expr.usable }} as by_{{ loop.index }}{% endfor %} from {{ rows }})
{%- endmacro %}

{# One row per domain, whether or not any of its records has a value. #}
{% macro domains(records, by) %}
{% set period = records.job.period %}
{% set columns %}{% for _ in by %}by_{{ loop.index }}, {% endfor %}{% endset %}
{% set parts = [(period.name, "period_value", period.kind)] if period else [] %}
{% for expr in by %}{{ parts.append((expr.name, "by_%d" % loop.index, expr.kind)) or "" }}{% endfor %}
select row_number() over () as domain_id, {{ sql.label(parts) }} as label, *
from (
    select {{ columns }}{{ "period_index, min(%s) as period_value, " % period.id if period }}count(*) as records
    from {{ keyed(records.current, by) }} as records
{% if by or period %}
    group by {{ columns ~ "period_index" if period else columns[:-2] }}
{% endif %}
) as domains
where records > 0
{% endmacro %}

{# One row per record and copy that enters the estimate. #}
{% macro rows(sample, records, targets, filled) %}
{% set domains = sample.domains %}
{% set is_imputed %}(false{% for field in targets %} or {{ field.state }} in ({{ filled | join(", ") }}){% endfor %}){% endset %}
{% set columns = ["period_index"] if sample.records.job.period else [] %}
{% for _ in domains.by %}{{ columns.append("by_%d" % loop.index) or "" }}{% endfor %}
select records.*, domains.domain_id, sample_weight as weight, {{ is_imputed }} as is_imputed
from {{ keyed(records, domains.by) }} as records
join {{ domains.table }} as domains on {{ sql.same("domains", "records", columns) }}
where {{ domains.where.usable if domains.where else "true" }}
{% for need in sample.needs %}
    and {{ need.usable }} is not null
{% endfor %}
{% if sample.reported_only %}
    and not {{ is_imputed }}
{% endif %}
{% endmacro %}

{# One row per domain and copy. #}
{% macro sizes(rows, strata) %}
select domain_id, copy_id, sum(n) as n, sum(n_imputed) as n_imputed, sum(psus - 1) as df
from (
    select domain_id, copy_id, stratum_id, count(*) as n, count(case when is_imputed then 1 end) as n_imputed
    from {{ rows }}
    group by domain_id, copy_id, stratum_id
) as counts
join {{ strata }} as strata on strata.stratum_id = counts.stratum_id
group by domain_id, copy_id
{% endmacro %}
