{% from "estimation/student.sql" import with_t %}
{% from "records/naming.sql" import record %}

{% macro is_reported(value, filled) -%}
true{% for field in value.fields if field.is_target %} and {{ field.state }} not in ({{ filled | join(", ") }}){% endfor %}
{%- endmacro %}

{# One row: how many reported values, up to one, are neither 0 nor 1. #}
{% macro not_binary(records, value, filled) %}
select count(*) as others
from (select 1 as other from {{ records.current }} where {{ value.number }} not in (0, 1) and {{ is_reported(value, filled) }} limit 1) as found
{% endmacro %}

{# One row per reported value that cannot be a share. #}
{% macro outside(records, value, filled) %}
select {{ sql.text(value.number, "float") }} || ' at ' || {{ record(records.job.identity) }} as offender
from {{ records.current }}
where {{ value.number }} not between 0 and 1 and {{ is_reported(value, filled) }}
{% endmacro %}

{# One row per row of `result`. The sample counts for no more than its respondents do, by Kish's effective size. #}
{% macro wilson(result, sizes, others, student) %}
with sized as (
    select
        result.*,
        case when variance is not null and estimate between -1e-9 and 1 + 1e-9{{ " and others = 0" if others }} then
            least(greatest(estimate, 0), 1)
        end as share,
        respondents
    from {{ result }} as result
    left join (select domain_id, avg(respondents) as respondents from {{ sizes }} group by domain_id) as sizes
        on sizes.domain_id = result.domain_id
{% if others %}
    cross join {{ others }} as others
{% endif %}
),

scaled as (
    select *, t * t * greatest(1 / respondents, case when share * (1 - share) > 1e-12 then variance / (share * (1 - share)) end) as q
    from {{ with_t("sized", student) }} as sized
)

select
    domain_id, term, estimate, variance, df, n, n_imputed, kish, simple_variance, fmi,
{% for name, sign, edge in (("lower", "-", 0), ("upper", "+", 1)) %}
    case when share = {{ edge }} and q is not null then {{ edge }} when q < 1e100 then
        (share + q / 2 {{ sign }} sqrt(q * share * (1 - share) + q * q / 4)) / (1 + q)
    end as {{ name }}{{ "," if not loop.last }}
{% endfor %}
from scaled
{% endmacro %}
