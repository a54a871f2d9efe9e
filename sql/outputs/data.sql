-- One row per source row and copy: the source's columns, with the targets filled.
{% import "records/read.sql" as read %}
{% from "outputs/types.sql" import as_in_source %}
{% set joined_on = job.identity + ([job.implicate] if job.implicate and not patch else []) %}
with written as (
{% if patch %}
    select * from {{ patch }}
{% else %}
    select
        copy_id,
{% for field in job.scope.targets %}
        {{ field.id }},
        {{ field.state }},
{% if field.applies %}
        {{ field.may_apply }} as {{ field.id }}_may_apply,
{% endif %}
{% endfor %}
        {{ sql.each(joined_on | map(attribute="id")) }}sample_weight
    from {{ records }}
{% if not reweighted %}
    where false{% for field in job.scope.targets %} or {{ field.state }} <> 0 or {{ field.id }} is null{% endfor %}

{% endif %}
{% endif %}
)

select
{% for field in job.scope.fields %}
{% set given = "source." ~ field.name | identifier %}
{% if field.is_target %}
{% set unchanged = read.converted(field) | trim if field.new_type else given %}
    case
{% if patch %}
        when written.{{ field.state }} is null then {{ as_in_source(field, "case when %s then %s end" % (read.has_answer(field) | trim, unchanged)) }}
{% else %}
        when written.copy_id is null
        {{- " or (written.%s = 0 and not written.%s_may_apply)" % (field.state, field.id) if field.applies }}
        then {{ unchanged }}
{% endif %}
        else {{ as_in_source(field, "written." ~ field.id) }}
    end{{ ' collate "default"' if by_locale and (field.new_type or field.column.type) == "VARCHAR" }} as {{ field.name | identifier }}
{% else %}
    {{ given }}
{% endif %}
    {{ "," if not loop.last }}
{% endfor %}
{% for field in job.scope.targets %}
    , coalesce(written.{{ field.state }} in ({{ filled | join(", ") }}), false) as {{ (field.name ~ "_imputed") | identifier }}
{% endfor %}
{% if reweighted %}
    , written.sample_weight as final_weight
{% endif %}
{% if numbers_copies %}
    , copies.copy_id as imputation
{% endif %}
from {{ source }} as source
{% if job.implicate %}
join {{ copies }} as copies on copies.implicate = {{ read.cleaned(job.implicate) | trim }}
{% elif copies %}
cross join {{ copies }} as copies
{% endif %}
{% if job.scope.targets or reweighted %}
left join written
    on {% for field in joined_on %}written.{{ "row_id" if patch and loop.first else field.id }} = {{ read.converted(field) | trim }}{{ " and " if not loop.last }}{% endfor %}

{% if copies %}
    and written.copy_id = copies.copy_id
{% endif %}
{% endif %}
