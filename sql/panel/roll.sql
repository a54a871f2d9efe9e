{# One row per gap, each computed after the gap that it follows.

   `gaps` has the record's columns, the method's own `columns`, and `follows`: the row_id of the gap before it in its
   run, or NULL. The method describes one gap, as SQL over the alias `gap`:
   - `inherited` is name: (its value in a run's first gap, the kept column of the gap before that gives it otherwise);
   - `stages` are further columns, in order, which end with each field's `proposed` column;
   - `keep` are the result's columns, which may read <field>_written. #}
{% macro rolled(roll, gaps, columns, inherited, stages, keep) %}
{% set written, result = {}, {"row_id": "gap.row_id", "copy_id": "gap.copy_id"} %}
{% for field, value in roll.written.items() %}
{% set name = field.id ~ "_written" %}
{{ written.update({name: "case when %s then %s end" % (roll.accepts, value)}) or result.update({name: "gap." ~ name}) or "" -}}
{% endfor %}
{% set form = folded if roll.ws.dialect.distributed else recursive %}
{{ form(roll, gaps, columns, inherited, stages + [written], dict(result, **keep)) }}
{% endmacro %}

{% macro listed(values) -%}
{% for name, value in values.items() %}{{ value }} as {{ name }}{{ ", " if not loop.last }}{% endfor %}
{%- endmacro %}

{# PostgreSQL would copy each stage's expressions into the next, and an offset stops that. #}
{% macro staged(roll, rows, stages) -%}
{% if stages %}
(select gap.*, {{ listed(stages[-1]) }} from {{ staged(roll, rows, stages[:-1]) }} as gap{{ " offset 0" if roll.ws.dialect.name == "postgres" }})
{%- else %}
({{ rows }})
{%- endif %}
{%- endmacro %}

{% macro recursive(roll, gaps, columns, inherited, stages, result) %}
{% set first %}
select gap.*{% for name, (own, _) in inherited.items() %}, {{ own }} as {{ name }}{% endfor %}

from {{ gaps }} as gap
where gap.follows is null
{% endset %}
{% set later %}
select gap.*{% for name, (_, kept) in inherited.items() %}, earlier.{{ kept }} as {{ name }}{% endfor %}

from {{ gaps }} as gap
join rolled as earlier on earlier.row_id = gap.follows and earlier.copy_id = gap.copy_id
{% endset %}
{% if inherited %}
with recursive rolled as (
    select {{ listed(result) }} from {{ staged(roll, first, stages) }} as gap
    union all
    select {{ listed(result) }} from {{ staged(roll, later, stages) }} as gap
)

select * from rolled
{% else %}
select {{ listed(result) }} from {{ staged(roll, first, stages) }} as gap
{% endif %}
{% endmacro %}

{% macro struct(columns, values) -%}
named_struct(
{%- for name in columns %}'{{ name }}', gap.{{ name }}, {% endfor %}
{%- for name, value in values.items() %}'{{ name }}', {{ value }}{{ ", " if not loop.last }}{% endfor -%}
)
{%- endmacro %}

{# An array of one gap, taken through the stages. #}
{% macro transformed(one, columns, stages, result) -%}
{% if stages %}
{% set further = "transform(%s, gap -> %s)" % (one, struct(columns, stages[0])) %}
{{ transformed(further, columns + stages[0] | list, stages[1:], result) }}
{%- else %}
transform({{ one }}, gap -> {{ struct([], result) }})
{%- endif %}
{%- endmacro %}

{# Spark's recursive queries cost a job per round and stop at 100, so there a unit's gaps are folded as an array. #}
{% macro folded(roll, gaps, columns, inherited, stages, result) %}
{% if not inherited %}
{{ recursive(roll, gaps, columns, inherited, stages, result) }}
{% else %}
{% set given = roll.columns + columns + ["follows"] %}
{% set first, later = {}, {} %}
{% for name, (own, kept) in inherited.items() %}
{{ first.update({name: own}) or later.update({name: "case when gap.follows is null then %s else earlier.%s end" % (own, kept)}) or "" -}}
{% endfor %}
{% set start = "transform(slice(chain, 1, 1), item -> item.gap)" %}
{% set next = "transform(slice(done, -1, 1), earlier -> %s)" % struct(given, later) %}
select inline(aggregate(
    transform(slice(chain, 2, size(chain)), item -> item.gap),
    {{ transformed(start, given, [first] + stages, result) }},
    (done, gap) -> flatten(array(done, {{ transformed(next, given + inherited | list, stages, result) }}))
))
from (
    select sort_array(collect_list(named_struct(
        'turn', gap.period_index * {{ 1 if roll.lag > 0 else "(-1)" }},
        'gap', {{ struct(given[:-1], {"follows": "gap.follows"}) }}
    ))) as chain
    from {{ gaps }} as gap
    group by gap.unit_id, gap.copy_id, pmod(gap.period_index, {{ roll.lag | abs }})
) as chains
{% endif %}
{% endmacro %}

{# One row per cell that took a value. #}
{% macro cells(rolled, field, extras, state) %}
select row_id, copy_id, {{ sql.each(extras) }}{{ field.id }}_written as {{ field.id }}, {{ state }} as {{ field.state }}
from {{ rolled }}
where {{ field.id }}_written is not null
{% endmacro %}

{# One row per record that lacked the target, with the method's own reason where it has one. #}
{% macro passed_over(general, rolled) %}
select general.row_id, general.copy_id, coalesce(rolled.obstacle, general.reason) as reason
from {{ general }} as general
left join {{ rolled }} as rolled on {{ sql.same_record("rolled", "general") }}
{% endmacro %}
