{# Each row, with a draw from a normal distribution that is cut off at the row's bounds. #}
{% import "fitting/normal.sql" as normal %}
{% from "fitting/matrix.sql" import once %}
{% set mu, sigma, u = name ~ "_mean", name ~ "_deviation", name ~ "_uniform" %}
{% set a, b, side, p = name ~ "_a", name ~ "_b", name ~ "_side", name ~ "_p" %}
with given as (
    select *, {{ mean }} as {{ mu }}, {{ deviation }} as {{ sigma }}, {{ sql.uniform(stream, key) }} as {{ u }}
    from {{ rows }}
    {{ once(ws) }}
)
{% if not (low or high) %}

select *, {{ mu }} + {{ sigma }} * {{ normal.quantile(u) }} as {{ name }} from given
{% else %}
,

standardised as (
    select
        *,
        coalesce(({{ low or "null" }} - {{ mu }}) / nullif({{ sigma }}, 0), -1e100) as {{ name }}_low,
        coalesce(({{ high or "null" }} - {{ mu }}) / nullif({{ sigma }}, 0), 1e100) as {{ name }}_high
    from given
    {{ once(ws) }}
),

{# Small chances keep their precision in the lower tail, so an interval above the mean is mirrored. #}
mirrored as (
    select
        *,
        case when {{ name }}_low > 0 then -1 else 1 end as {{ side }},
        case when {{ name }}_low > 0 then -{{ name }}_high else {{ name }}_low end as {{ a }},
        case when {{ name }}_low > 0 then -{{ name }}_low else {{ name }}_high end as {{ b }}
    from standardised
    {{ once(ws) }}
),

placed as (
    select
        *,
        case when {{ b }} > -30 then (1 - {{ u }}) * {{ normal.cdf(a) }} + {{ u }} * {{ normal.cdf(b) }} end as {{ p }}
    from mirrored
    {{ once(ws) }}
)

{# Beyond 30 deviations the tail is exponential. #}
select
    *,
    {{ mu }} + {{ sigma }} * {{ side }} * greatest({{ a }}, least({{ b }}, case
        when {{ p }} is null then {{ b }} - ln({{ u }}) / {{ b }}
        when {{ p }} < 1 then {{ normal.quantile(p) }}
    end)) as {{ name }}
from placed
{% endif %}
