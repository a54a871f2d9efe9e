{# One row if the record is a recipient of the target: its model and its leaf. #}
{% macro leaf(leaves, models, target) %}
select leaves.model_id, node from {{ leaves }} as leaves join {{ models }} as models on models.model_id = leaves.model_id where target = {{ target }}
{% endmacro %}

{# One row per split above a leaf. #}
{% macro path(tables, ancestors) %}
select node, slot, predictor, threshold, missing_goes_left
from {{ tables.splits }} as splits
join {{ tables.slots }} as slots on slots.model_id = splits.model_id and slot = feature
where node in ({{ ancestors | join(", ") }})
{% endmacro %}

{# One row per level of a category. #}
{% macro scores(tables, model_id, slot) %}
select label, score from {{ tables.scores }} where model_id = {{ model_id }} and slot = {{ slot }}
{% endmacro %}
