{# The standard normal distribution, which the engines lack. Arguments are repeated, so pass columns. #}
{% macro polynomial(x, coefficients) -%}
{{ "(" * coefficients | length }}{% for c in coefficients %}{{ " * %s + " % x if not loop.first }}{{ c | literal }}){% endfor %}
{%- endmacro %}

{% macro density(z) -%}
(exp(-({{ z }}) * ({{ z }}) / 2) / sqrt(2 * pi()))
{%- endmacro %}

{# The chance of exceeding x, for x from 0 to 37, to 1e-15 (Hart 1968, as given by West 2005). #}
{% macro tail(x) -%}
(exp(-({{ x }}) * ({{ x }}) / 2)
    * {{ polynomial(x, [0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383, 112.079291497871, 221.213596169931, 220.206867912376]) }}
    / {{ polynomial(x, [0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461, 296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752]) }})
{%- endmacro %}

{% macro cdf(z) -%}
(case when {{ z }} > 9 then 1 when {{ z }} < -37 then 0 when {{ z }} > 0 then 1 - {{ tail("(%s)" % z) }} else {{ tail("(-(%s))" % z) }} end)
{%- endmacro %}
