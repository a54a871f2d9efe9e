{% from "records/naming.sql" import record %}
{% from "pipeline/values.sql" import written %}

{# One row per record with a value above its cut-off. The weight is that of the sample, without the replicate's factor,
   and one of 1 or less has nothing to give up. A reported value becomes an adjusted one; any other keeps its state. #}
{% macro cells(records, fields, limit, where, given, adjusted) %}
select
    row_id,
    copy_id,
    'it is above the cut-off of ' || {{ sql.text("cut_off", "float") }} as reason
{% for field in fields %}
    , {{ written(field, "(cut_off + (cast(%s as double) - cut_off) / own_weight)" % field.id, field.usable ~ " > cut_off", false) | trim }} as {{ field.id }}
    , case when {{ field.usable }} > cut_off then coalesce(nullif({{ field.state }}, {{ given }}), {{ adjusted }}) end as {{ field.state }}
{% endfor %}
from (
    select *, {{ limit.number }} as cut_off, sample_weight / nullif(factor, 0) as own_weight
    from {{ records.current }}
    where {{ where.sql if where else "true" }}
) as records
where own_weight > 1 + 1e-12 and ({% for field in fields %}{{ field.usable }} > cut_off{{ " or " if not loop.last }}{% endfor %})
{% endmacro %}

{# One row per record that has a value and a weight, and no cut-off. #}
{% macro unlimited(records, fields, limit, where) %}
select distinct {{ record(records.job.identity) }} as offender
from {{ records.current }}
where {{ where.sql ~ " and " if where }}{{ limit.number }} is null and sample_weight > 1
    and ({{ fields | map(attribute="usable") | join(" is not null or ") }} is not null)
{% endmacro %}
