{# One row per donor and recipient. #}
{% macro file(deck, order) %}
{% for members in (deck.donors, deck.recipients) %}
select {% for key in order %}{{ key.usable }} as order_{{ loop.index }}, {% endfor %}class_id, row_id, {{ 1 if loop.first else 0 }} as gives
from {{ members }}
{{ "union all" if loop.first }}
{% endfor %}
{% endmacro %}

{# A donor's place is its number among the donors. A recipient's is that of the last donor before it. #}
{% macro counted(counted) %}
select class_id, row_id, gives, cast(donors_so_far as bigint) as place from {{ counted }}
{% endmacro %}

{# One row per recipient. With k donors before it, it takes the k-th. #}
{% macro pairs(counted, has_start) %}
select recipients.class_id, recipients.row_id, donors.row_id as donor_id
from (select * from {{ counted }} where gives = 0) as recipients
{{ "left " if has_start }}join (select * from {{ counted }} where gives = 1) as donors
    on donors.class_id = recipients.class_id
    and donors.place = {{ "recipients.place" if has_start else "greatest(recipients.place, 1)" }}
{% endmacro %}

{# One row per recipient, with the last donor before it, and one for each class's first donor. It needs windows that
   stream, and then saves storing and joining the whole file. #}
{% macro passed(file, order) %}
{% macro latest(column) %}last_value(case when gives = 1 then {{ column }} end ignore nulls) over (rows unbounded preceding){% endmacro %}
select class_id, row_id, gives, case when donor_class = class_id then donor_id end as donor_id
from (
    select class_id, row_id, gives, {{ latest("row_id") }} as donor_id, {{ latest("class_id") }} as donor_class
    from (select * from {{ file }} order by class_id, {{ order | join(", ") }}) as sorted
) as streamed
qualify gives = 0 or donor_class is distinct from lag(donor_class) over ()
{% endmacro %}

{# One row per recipient, as in `pairs`. #}
{% macro pairs_passed(passed, has_start) %}
select passed.class_id, passed.row_id, {{ "passed.donor_id" if has_start else "coalesce(passed.donor_id, firsts.row_id)" }} as donor_id
from {{ passed }} as passed
join (select * from {{ passed }} where gives = 1) as firsts on firsts.class_id = passed.class_id
where passed.gives = 0
{% endmacro %}

{# One row per recipient, with a NULL donor_id where no earlier donor is eligible. #}
{% macro or_start(recipients, pairs) %}
select recipients.class_id, recipients.row_id, donor_id
from {{ recipients }} as recipients
left join {{ pairs }} as pairs on pairs.class_id = recipients.class_id and pairs.row_id = recipients.row_id
{% endmacro %}
