{# Donors that race at the speed of their weights finish first in proportion to them. #}
{% macro finish(stream, weight) %}
(-ln({{ sql.uniform(stream, "recipient.key_hash", "donor.key_hash") }}) / ({{ weight }}))
{% endmacro %}
