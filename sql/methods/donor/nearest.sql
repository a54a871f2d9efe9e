{# A condition: one of these targets is to be filled. #}
{% macro any_gap(fields) %}({{ fields | map(attribute="is_gap") | join(" or ") }}){% endmacro %}
