{# Each query gives one row per class. A quantile lies at place p(n + 1), between its two neighbours and within the values. #}

{# With one more value at each end, that is the place which quantile_cont takes, and it needs no sort. #}
{% macro selected(values, classes, quarters) %}
select
    class_id
{% for name in quarters %}
    , least(greatest(found[{{ loop.index }}], lowest), highest) as {{ name }}
{% endfor %}
from (
    select
        class_id,
        quantile_cont(value, [{% for count in quarters.values() %}{{ count / 4 }}{{ ", " if not loop.last }}{% endfor %}]) as found,
        min(case when is_real then value end) as lowest,
        max(case when is_real then value end) as highest
    from (
        select class_id, value, true as is_real from {{ values }}
        union all
        select class_id, side * cast(1e300 as double), false from {{ classes }} cross join (values (-1), (1)) as ends (side)
    ) as padded
    group by class_id
) as quantiles
where lowest is not null
{% endmacro %}

{# Places are counted in quarters, so that they are whole numbers. #}
{% macro from_ranks(ranked, classes, quarters) %}
{% set places = {} %}
{% for name, count in quarters.items() %}
{% set _ = places.update({name: "least(greatest(%d * (donors + 1), 4), 4 * donors)" % count}) %}
{% endfor %}
select
    class_id
{% for name in places %}
    , {{ name }}_below + ({{ name }}_above - {{ name }}_below) * cast({{ places[name] }} % 4 as double) / 4 as {{ name }}
{% endfor %}
from (
    select
        ranked.class_id,
        donors
{% for name, place in places.items() %}
        , min(case when abs(4 * place - {{ place }}) < 4 then value end) as {{ name }}_below
        , max(case when abs(4 * place - {{ place }}) < 4 then value end) as {{ name }}_above
{% endfor %}
    from {{ ranked }} as ranked
    join {{ classes }} as classes on classes.class_id = ranked.class_id
    where {% for place in places.values() %}abs(4 * place - {{ place }}) < 4{{ " or " if not loop.last }}{% endfor %}

    group by ranked.class_id, donors
) as neighbours
{% endmacro %}
