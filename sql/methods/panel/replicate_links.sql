{% from "methods/panel/links.sql" import link_id %}

{# One row per imputed cell that a fitted link led to. A sum of hashes names its path. #}
{% macro cells(rolled, field) %}
select *
from (
    select
        row_id, copy_id, period_index, run_id, place, unlinked,
        sum(cast({{ sql.hash("cast(link_id as varchar)") }} as decimal(28, 0)))
            over (partition by run_id, copy_id order by place rows unbounded preceding) as path
    from {{ rolled }}
    where {{ field.id }}_written is not null
) as cells
where path is not null
{% endmacro %}

{# One row per path and period, with the first of its cells. #}
{% macro firsts(cells) %}
select row_number() over () as term_id, *
from (select copy_id, period_index, path, min(row_id) as row_id from {{ cells }} group by copy_id, period_index, path) as paths
{% endmacro %}

{# One row per path and link on it. #}
{% macro path_links(cells, firsts, rolled) %}
select firsts.term_id, cells.period_index, steps.link_id, steps.link
from {{ firsts }} as firsts
join {{ cells }} as cells on {{ sql.same_record("cells", "firsts") }}
join {{ rolled }} as steps on steps.run_id = cells.run_id and steps.copy_id = cells.copy_id and steps.place <= cells.place
where steps.link_id is not null
{% endmacro %}

{# One row per cell. #}
{% macro terms(cells, firsts) %}
select cells.row_id, cells.copy_id, firsts.term_id, cells.unlinked as multiplier
from {{ cells }} as cells
join {{ firsts }} as firsts on firsts.copy_id = cells.copy_id and firsts.period_index = cells.period_index and firsts.path = cells.path
{% endmacro %}

{# One row per link and period whose cells it leads to. #}
{% macro uses(paths, links) %}
select row_number() over () as class_id, uses.period_index, uses.link_id, labels.label
from (select distinct period_index, link_id from {{ paths }}) as uses
join (
{% for level in links.levels %}
    select link_id, label from {{ level.links }}{{ " union all" if not loop.last }}
{% endfor %}
) as labels on labels.link_id = uses.link_id
{% endmacro %}

{# One row per use and donor of its link, as the unit's record in the use's period if it has one. #}
{% macro donors(links, uses, records, columns) %}
select {{ sql.each(columns, "records") }}donors.class_id, donors.weight, donors.top, donors.bottom
from (
    select uses.class_id, donors.copy_id, coalesce(later.row_id, donors.row_id) as row_id, weight, top, bottom
    from (
{% for level in links.levels %}
        select {{ link_id("class_id", loop.index0, links.level_count) }} as link_id, row_id, copy_id, unit_id, weight, top, bottom
        from {{ level.classes.members("donors") }}{{ " union all" if not loop.last }}
{% endfor %}
    ) as donors
    join {{ uses }} as uses on uses.link_id = donors.link_id
    left join {{ records }} as later
        on later.unit_id = donors.unit_id and later.copy_id = donors.copy_id and later.period_index = uses.period_index
) as donors
join {{ records }} as records on {{ sql.same_record("records", "donors") }}
{% endmacro %}

{# A product is kept as three sums, so that one factor can be exchanged for another. #}
{% macro log_size(value) %}coalesce(ln(nullif(abs({{ value }}), 0)), 0){% endmacro %}
{% macro zeros(value) %}case when {{ value }} = 0 then 1 else 0 end{% endmacro %}
{% macro negatives(value) %}case when {{ value }} < 0 then 1 else 0 end{% endmacro %}

{% macro exchanged(old, new) %}
sum({{ log_size(new) }} - {{ log_size(old) }}) as log_size,
sum({{ zeros(new) }} - {{ zeros(old) }}) as zeros,
sum({{ negatives(new) }} - {{ negatives(old) }}) as negatives
{% endmacro %}

{% macro product(tables) -%}
{% set sum = {} %}
{% for name in ("log_size", "zeros", "negatives") %}{{ sum.update({name: tables | join(".%s + " % name) ~ "." ~ name}) or "" }}{% endfor %}
(case when {{ sum.zeros }} > 0 then 0 else (1 - 2 * (({{ sum.negatives }}) % 2)) * exp({{ sum.log_size }}) end)
{%- endmacro %}

{# One row per path and row of its links' moves: the change in the product of its links. #}
{% macro moves(paths, uses, moves) %}
with factors as (
    select paths.term_id, paths.link, uses.class_id
    from {{ paths }} as paths
    join {{ uses }} as uses on uses.link_id = paths.link_id and uses.period_index = paths.period_index
),

fitted as (
    select term_id, {{ exchanged("1", "link") }} from {{ paths }} group by term_id
),

common as (
    select factors.term_id, block_id, {{ exchanged("link", "link + move") }}
    from factors
    join {{ moves }} as moves on moves.term_id = factors.class_id
    where psu_id is null
    group by factors.term_id, block_id
),

own as (
    select factors.term_id, own.block_id, own.psu_id, {{ exchanged("link + shared.move", "link + shared.move + own.move") }}
    from factors
    join (select * from {{ moves }} where psu_id is not null) as own on own.term_id = factors.class_id
    join (select * from {{ moves }} where psu_id is null) as shared on shared.term_id = own.term_id and shared.block_id = own.block_id
    group by factors.term_id, own.block_id, own.psu_id
)

select common.term_id, block_id, cast(null as bigint) as psu_id, {{ product(["fitted", "common"]) }} - {{ product(["fitted"]) }} as move
from common
join fitted on fitted.term_id = common.term_id
union all
select own.term_id, own.block_id, own.psu_id, {{ product(["fitted", "common", "own"]) }} - {{ product(["fitted", "common"]) }} as move
from own
join common on common.term_id = own.term_id and common.block_id = own.block_id
join fitted on fitted.term_id = own.term_id
{% endmacro %}

{% macro imputed_starts(rolled, field) %}
select {{ (field.name ~ ", in ") | literal }} || cast(count(*) as varchar) || ' of its runs' as offender
from {{ rolled }}
where start_is_imputed and {{ field.id }}_written is not null
having count(*) > 0
{% endmacro %}
