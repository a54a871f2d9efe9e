{# An exponential key. The donor with the least is a draw in proportion to weight. #}
{% macro exponential_key(stream, weight) %}
(-ln({{ sql.uniform(stream, "recipient.key_hash", "donor.key_hash") }}) / ({{ weight }}))
{% endmacro %}
