{% import "records/read.sql" as read %}
{% from "records/naming.sql" import record %}

{% macro among(value, codes) -%}
{{ "(%s in (%s))" % (value, codes | map("literal") | join(", ")) if codes else "false" }}
{%- endmacro %}

{% macro is_reported(fields, filled) -%}
(true{% for field in fields if field.is_target %} and {{ field.state }} not in ({{ filled | join(", ") }}){% endfor %})
{%- endmacro %}

{# One row per record and copy: its outcome, and what it did with each item. #}
{% macro units(records, status, codes, filled, job, by, items, characteristics, item_refusal) %}
{% set identity = job.identity + ([job.implicate] if job.implicate else []) %}
select
    {{ record(job.identity) }} as unit,
    code,
{% if job.period %}
    {{ job.period.id }} as period_value,
{% endif %}
{% for expr in by %}
    {{ expr.usable }} as by_{{ loop.index }},
{% endfor %}
{% for outcome, listed in codes.items() %}
    {{ among("code", listed) }} as is_{{ outcome }},
{% endfor %}
{% for field in items %}
    {{ field.may_apply }} as applies_{{ loop.index }},
    {{ field.id }} is not null and {{ is_reported([field], filled) }} as answers_{{ loop.index }},
    {{ "refuses_%d" % loop.index if item_refusal else "false" }} as refuses_{{ loop.index }},
{% endfor %}
{% for expr in characteristics %}
    {{ expr.number }} as amount_{{ loop.index }},
    {{ is_reported(expr.fields, filled) }} as reports_{{ loop.index }},
{% endfor %}
    {{ job.weight.number if job.weight else "cast(1 as double)" }} as design_weight
from (select *, coalesce({{ sql.text(status.sql, status.kind) }}, 'NULL') as code from {{ records.current }}) as records
{% if item_refusal %}
{# The records hold a missing code as NULL, so refusals are read from the source. #}
join (
    select
{% for field in identity %}
        {{ read.converted(field) | trim }} as key_{{ loop.index }},
{% endfor %}
{% for field in items %}
        {{ read.has_code(field, item_refusal) }} as refuses_{{ loop.index }}{{ "," if not loop.last }}
{% endfor %}
    from {{ records.staged.source }} as source
) as given on {% for field in identity %}given.key_{{ loop.index }} = records.{{ field.id }}{{ " and " if not loop.last }}{% endfor %}
{% endif %}
{% endmacro %}

{# Each check gives one row per offender. #}
{% macro uncoded(units, codes) %}
select distinct code as offender from {{ units }} where not (is_{{ codes | join(" or is_") }})
{% endmacro %}

{% macro unmeasured(units, number) %}
select distinct unit as offender from {{ units }} where amount_{{ number }} is null and not (is_ineligible or is_screened_out)
{% endmacro %}

{# One row per domain and rate. #}
{% macro rates(units, spec, job, by, items, characteristics, item_refusal) %}
{% set domain = ["period_value"] if job.period else [] %}
{% for _ in by %}{{ domain.append("by_%d" % loop.index) or "" }}{% endfor %}
{% set eligible = "not (is_ineligible or is_screened_out)" %}

{# What is counted: its name, its condition and what each unit adds. #}
{% set counts = [
    ("respondents", "is_respondent", 1), ("refusals", "is_refusal", 1), ("eligible", eligible, 1),
    ("noncontacts", "is_noncontact", 1), ("screened", "is_screened_out", 1), ("selected", "true", 1),
] %}
{# Each rate's numerator and denominator. A count that ends in _all takes every unit of unknown eligibility in full. #}
{% set rates = {
    "eligibility": ("eligible", "selected_all"),
    "response": ("respondents", "eligible"),
    "completion": ("respondents", "selected_all"),
    "interview": ("respondents + screened", "respondents + screened + refusals_all"),
    "cooperation": ("respondents", "respondents + refusals"),
    "contact": ("respondents + refusals", "eligible"),
    "noncontact": ("noncontacts", "eligible"),
    "refusal": ("refusals", "eligible"),
    "refusal_of_contacts": ("refusals", "respondents + refusals"),
    "refusal_of_sample": ("refusals_all", "selected_all"),
} %}
{% set is_complete = ["is_respondent"] %}
{% for field in items %}
{% set n = loop.index %}
{% set asked = "is_respondent and applies_%d" % n %}
{% set _ = counts.extend([
    ("asked_%d" % n, asked, 1),
    ("answered_%d" % n, "%s and answers_%d and not coalesce(refuses_%d, false)" % (asked, n, n), 1),
    ("refused_%d" % n, "%s and refuses_%d" % (asked, n), 1),
]) %}
{% set _ = is_complete.append("(not applies_%d or answers_%d and not coalesce(refuses_%d, false))" % (n, n, n)) %}
{% set _ = rates.update({"item_response:" ~ field.name: ("answered_%d" % n, "asked_%d" % n)}) %}
{% set _ = field.applies and rates.update({"item_eligibility:" ~ field.name: ("asked_%d" % n, "respondents")}) %}
{% set _ = item_refusal and rates.update({"item_refusal:" ~ field.name: ("refused_%d" % n, "asked_%d" % n)}) %}
{% endfor %}
{% if items %}
{% set _ = counts.append(("complete", is_complete | join(" and "), 1)) %}
{% set _ = rates.update({"all_items": ("complete", "respondents")}) %}
{% endif %}
{% for expr in characteristics %}
{% set n = loop.index %}
{% set _ = counts.extend([
    ("reported_%d" % n, "is_respondent and reports_%d" % n, "amount_%d" % n), ("due_%d" % n, eligible, "amount_%d" % n),
]) %}
{% set _ = rates.update({"characteristic:" ~ expr.name: ("reported_%d" % n, "due_%d" % n)}) %}
{% endfor %}
with sums as (
    select
        {{ sql.each(domain) }}is_weighted
{% for name, condition, amount in counts %}
{% for part, test in (("known", "not is_unknown"), ("unknown", "is_unknown")) %}
        , {{ sql.total("case when %s and %s then weight * %s end" % (test, condition, amount)) }} as {{ name }}_{{ part }}
{% endfor %}
{% endfor %}
    from (
        select *, case when is_weighted then design_weight else 1 end as weight
        from {{ units }} as units
        cross join (select false as is_weighted union all select true as is_weighted) as ways
    ) as weighed
    group by {{ sql.each(domain) }}is_weighted
),

counts as (
    select
        {{ sql.each(domain) }}is_weighted
{% for name, _, _ in counts %}
        , {{ name }}_known + {{ name }}_unknown as {{ name }}_all
        , {{ name }}_known + {{ name }}_unknown
            {{- " * coalesce(eligible_known / nullif(selected_known, 0), 1)" if spec.unknown_as == "proportional" }} as {{ name }}
{% endfor %}
    from sums
),

rates as (
    select
        {{ sql.each(domain) }}is_weighted,
        rate,
        case rate
{% for name, (top, bottom) in rates.items() %}
            when {{ name | literal }} then ({{ top }}) / nullif({{ bottom }}, 0)
{% endfor %}
        end as share
    from counts
    cross join (values {% for name in rates %}({{ name | literal }}){{ ", " if not loop.last }}{% endfor %}) as listed (rate)
)

select
{% if job.period %}
    period_value as {{ job.period.name | identifier }},
{% endif %}
{% for expr in by %}
    by_{{ loop.index }} as {{ expr.name | identifier }},
{% endfor %}
    rates.rate,
    max(case when not is_weighted then share end) as unweighted,
    max(case when is_weighted then share end) as weighted
from rates
group by {{ sql.each(domain, "rates") }}rates.rate
{% endmacro %}
