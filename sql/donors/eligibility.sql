{# The donors' `columns`, and what the rule reads of them. #}
{% macro traits(rule, donors, columns) %}
(select {% for name, value in rule.traits.items() %}{{ value }} as {{ name }}, {% endfor %}{{ columns | join(", ") }} from {{ donors }} as donors)
{% endmacro %}

{# One row per recipient with an eligible donor among its attempts. #}
{% macro first(rule, attempts, recipients, extras, least) %}
select
    attempts.class_id,
    attempts.row_id
{% for name in ["donor_id"] + extras | list %}
    , arg_min(attempts.{{ name }}, attempts.attempt) as {{ name }}
{% endfor %}
from {{ attempts }} as attempts
join {{ recipients }} as recipient on recipient.class_id = attempts.class_id and recipient.row_id = attempts.row_id
join {{ traits(rule, rule.pool.donors, ["class_id", "row_id"]) | trim }} as donor
    on donor.class_id = attempts.class_id and donor.row_id = attempts.donor_id
where {{ rule.condition }}
group by attempts.class_id, attempts.row_id
{% if least > 1 %}
having count(distinct attempts.donor_id) >= {{ least }}
{% endif %}
{% endmacro %}

{% macro unserved(recipients, pairs) %}
select *
from {{ recipients }} as waiting
where not exists (select 1 from {{ pairs }} as pairs where pairs.class_id = waiting.class_id and pairs.row_id = waiting.row_id)
{% endmacro %}

{# A key_hash for a record's `number`-th draw. Mixing its two halves costs far less than another md5. #}
{% macro varied(number) -%}
{% set low, high, prime = "(key_hash & 2147483647)", "(key_hash >> 31)", 2147483647 %}
(({{ low }} + {{ number }} * {{ high }}) % {{ prime }} + ({{ high }} + {{ low }} * {{ number }} % {{ prime }} * {{ number }}) % {{ prime }} * 2147483648)
{%- endmacro %}

{# One row per recipient and attempt, from `first` to `last`, each with a key_hash of its own. #}
{% macro attempts(recipients, first, last) %}
select class_id, row_id, attempt, {{ "key_hash" if last == 1 else varied("attempt") }} as key_hash
from (
    select class_id, row_id, key_hash, unnest(generate_series({{ first }}, {{ last }})) as attempt
    from {{ recipients }}
) as repeated
{% endmacro %}
