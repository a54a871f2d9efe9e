{# A node is one whole number. Its bits are 1, the model, the tree (10 bits), and then one for each split above it:
   0 for left. Model numbers are arbitrary, so no draw may read those bits. #}
{% macro root(model_id, tree) %}(cast({{ 2 ** 36 }} as bigint) + {{ model_id }} * 1024 + {{ tree }}){% endmacro %}
{% macro model_of(node, depth) %}(({{ node }} >> {{ depth + 10 }}) - {{ 2 ** 26 }}){% endmacro %}

{# A keyed draw for a node's place in its tree, and a `number` below 1024. #}
{% macro uniform(plan, name, node, depth, number) %}
{% set key = "(((%s & %d) * 1024 + %s) %% 2147483647)" % (node, 2 ** (depth + 10) - 1, number) %}
{{ sql.uniform(plan.stream(name, depth), key, "(%s << 31)" % key) }}
{% endmacro %}
