{% from "methods/panel/links.sql" import link_id %}

{# One row per period, with the first that has the same replicates. A sum of hashes names a period's units and design. #}
{% macro periods(design, by_design) %}
{% if by_design %}
{% set text -%}
cast(unit_id as varchar){{ " || chr(31) || cast(copy_id as varchar)" if design.job.implicate }}
{%- for expr in design.stratum_exprs + design.psu_exprs + ([design.fpc] if design.fpc else []) %}
 || chr(31) || coalesce(cast({{ expr.sql }} as varchar), '')
{%- endfor %}
{%- endset %}
select period_index, min(period_index) over (partition by design) as reference
from (
    select period_index, sum(cast({{ sql.hash(text) }} as decimal(28, 0))) as design from {{ design.base }} group by period_index
) as designs
{% else %}
select distinct period_index, period_index as reference from {{ design.base }}
{% endif %}
{% endmacro %}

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
{% macro firsts(cells, periods) %}
select row_number() over () as term_id, paths.*, reference
from (select copy_id, period_index, path, min(row_id) as row_id from {{ cells }} group by copy_id, period_index, path) as paths
join {{ periods }} as periods on periods.period_index = paths.period_index
{% endmacro %}

{# One row per path and link on it. A run is cut into segments of eight places, whose products all its later cells
   share. A link after the path's last whole segment has none. #}
{% macro path_links(cells, firsts, rolled) %}
select
    firsts.term_id, cells.period_index, firsts.reference, steps.link_id, steps.link, cells.run_id, cells.copy_id,
    case when floor(steps.place / 8) < floor(cells.place / 8) then cast(floor(steps.place / 8) as integer) end as segment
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

{# One row per link and reference period whose cells it leads to. #}
{% macro uses(paths, links) %}
select row_number() over () as class_id, uses.*, labels.label, labels.donors
from (select reference, link_id, min(link) as link from {{ paths }} group by reference, link_id) as uses
join (
{% for level in links.levels %}
    select link_id, label, donors from {{ level.links }}{{ " union all" if not loop.last }}
{% endfor %}
) as labels on labels.link_id = uses.link_id
{% endmacro %}

{% macro sizes(uses) %}
select reference, sum(donors) as donors from {{ uses }} group by reference
{% endmacro %}

{% macro batch(uses, references) %}
select * from {{ uses }}{{ " where reference between %d and %d" % (references[0], references[-1]) if references }}
{% endmacro %}

{# One row per link and period whose cells it leads to, with its use as class_id. #}
{% macro used(paths, uses) %}
select class_id, label
from (select distinct period_index, reference, link_id from {{ paths }}) as used
join {{ uses }} as uses on uses.reference = used.reference and uses.link_id = used.link_id
{% endmacro %}

{# One row per use that some replicate leaves with no donor. #}
{% macro lacking(moves) %}
select distinct term_id, lacks_donors from {{ moves }} where lacks_donors
{% endmacro %}

{# One row per link that is used, and donor of it. #}
{% macro link_donors(links, uses) %}
select *
from (
{% for level in links.levels %}
    select {{ link_id("class_id", loop.index0, links.level_count) }} as link_id, row_id, copy_id, unit_id, weight, top, bottom
    from {{ level.classes.members("donors") }}{{ " union all" if not loop.last }}
{% endfor %}
) as donors
where link_id in (select link_id from {{ uses }})
{% endmacro %}

{# One row per use and donor of its link, as the unit's record in the reference period if it has one. #}
{% macro placed_donors(donors, uses, records, columns) %}
select {{ sql.each(columns, "records") }}donors.class_id, donors.weight, donors.top, donors.bottom
from (
    select uses.class_id, donors.copy_id, coalesce(later.row_id, donors.row_id) as row_id, weight, top, bottom
    from {{ donors }} as donors
    join {{ uses }} as uses on uses.link_id = donors.link_id
    left join {{ records }} as later
        on later.unit_id = donors.unit_id and later.copy_id = donors.copy_id and later.period_index = uses.reference
) as donors
join {{ records }} as records on {{ sql.same_record("records", "donors") }}
{% endmacro %}

{# A product is kept as three sums, so that one factor can be exchanged for another. #}
{% macro log_size(value) %}coalesce(ln(nullif(abs({{ value }}), 0)), 0){% endmacro %}
{% macro zeros(value) %}case when {{ value }} = 0 then 1 else 0 end{% endmacro %}
{% macro negatives(value) %}case when {{ value }} < 0 then 1 else 0 end{% endmacro %}

{% macro exchanged(old, new, over="") %}
{{ over }}({{ log_size(new) }} - {{ log_size(old) }}) as log_size,
{{ over }}({{ zeros(new) }} - {{ zeros(old) }}) as zeros,
{{ over }}({{ negatives(new) }} - {{ negatives(old) }}) as negatives
{% endmacro %}

{% macro product(tables) -%}
{% set sum = {} %}
{% for name in ("log_size", "zeros", "negatives") %}{{ sum.update({name: tables | join(".%s + " % name) ~ "." ~ name}) or "" }}{% endfor %}
(case when {{ sum.zeros }} > 0 then 0 else (1 - 2 * (({{ sum.negatives }}) % 2)) * exp({{ sum.log_size }}) end)
{%- endmacro %}

{# One row per use, block and dropped PSU: the factor by which the replicate changes the link, beyond its block's. #}
{% macro factors(uses, moves) %}
select class_id, block_id, psu_id, {{ exchanged("old_link", "old_link + move") }}
from (
    select
        class_id, own.block_id, own.psu_id, own.move,
        case when own.psu_id is null then link else link + shared.move end as old_link
    from {{ moves }} as own
    join (select * from {{ moves }} where psu_id is null) as shared on shared.term_id = own.term_id and shared.block_id = own.block_id
    join {{ uses }} as uses on uses.class_id = own.term_id
) as links
{% endmacro %}

{% macro multiplied() -%}
sum(log_size) as log_size, cast(sum(zeros) as integer) as zeros, cast(sum(negatives) as integer) as negatives
{%- endmacro %}

{# One row per segment, block and dropped PSU: the product of its links' factors. #}
{% macro segments(paths, uses, factors) %}
select links.reference, run_id, copy_id, segment, block_id, psu_id, {{ multiplied() }}
from (select distinct reference, run_id, copy_id, segment, link_id from {{ paths }} where segment is not null) as links
join {{ uses }} as uses on uses.link_id = links.link_id and uses.reference = links.reference
join {{ factors }} as factors on factors.class_id = uses.class_id
group by links.reference, run_id, copy_id, segment, block_id, psu_id
{% endmacro %}

{# The same for each path. #}
{% macro products(paths, uses, factors, segments) %}
select term_id, block_id, psu_id, {{ multiplied() }}
from (
    select term_id, block_id, psu_id, log_size, zeros, negatives
    from {{ paths }} as paths
    join {{ uses }} as uses on uses.link_id = paths.link_id and uses.reference = paths.reference
    join {{ factors }} as factors on factors.class_id = uses.class_id
    where segment is null
    union all
    select term_id, block_id, psu_id, log_size, zeros, negatives
    from (select distinct term_id, reference, run_id, copy_id, segment from {{ paths }} where segment is not null) as paths
    join {{ segments }} as segments
        on segments.reference = paths.reference and segments.run_id = paths.run_id
        and segments.copy_id = paths.copy_id and segments.segment = paths.segment
) as parts
group by term_id, block_id, psu_id
{% endmacro %}

{# One row per row of `products`: the change in the product of the path's links. A stratum or a PSU is named after
   its first record, so those of the reference period become the path's own by way of that record's unit. #}
{% macro moves(products, paths, firsts, scheme) %}
{% set base = scheme.design.base %}
with fitted as (
    select term_id, {{ exchanged("1", "link", "sum") }} from {{ paths }} group by term_id
),

changes as (
    select
        own.term_id, own.block_id, own.psu_id, period_index, reference,
        case
            when own.psu_id is null then {{ product(["fitted", "common"]) }} - {{ product(["fitted"]) }}
            else {{ product(["fitted", "common", "own"]) }} - {{ product(["fitted", "common"]) }}
        end as move
    from {{ products }} as own
    join (select * from {{ products }} where psu_id is null) as common on common.term_id = own.term_id and common.block_id = own.block_id
    join fitted on fitted.term_id = own.term_id
    join {{ firsts }} as firsts on firsts.term_id = own.term_id
),

units as (select {{ "distinct " if scheme.design.job.implicate }}row_id, unit_id, period_index from {{ base }}),

renamed as (
    select named.row_id as reference_id, periods.period_index, own.row_id
    from (select distinct period_index, reference from {{ firsts }} where period_index <> reference) as periods
    join units as own on own.period_index = periods.period_index
    join units as named on named.period_index = periods.reference and named.unit_id = own.unit_id
)

{% if scheme.blocks_are_strata %}
select term_id, coalesce(stratum.row_id, block_id) as block_id, coalesce(psu.row_id, psu_id) as psu_id, move
from changes
left join renamed as stratum on stratum.reference_id = changes.block_id and stratum.period_index = changes.period_index
left join renamed as psu on psu.reference_id = changes.psu_id and psu.period_index = changes.period_index
{% else %}
select term_id, block_id, psu_id, move from changes
{% endif %}
{% endmacro %}

{% macro imputed_starts(rolled, field) %}
select {{ (field.name ~ ", in ") | literal }} || cast(count(*) as varchar) || ' of its runs' as offender
from {{ rolled }}
where start_is_imputed and {{ field.id }}_written is not null
having count(*) > 0
{% endmacro %}

{# One row per imputed cell: the standard deviation of its true value, to which each link of its run adds. A link's
   variance grows with the value that it starts from or, in a mean of ratios, with the square of that. #}
{% macro deviations(links, rolled, field, of_ratios) %}
{% set value = "abs(cast(%s_written as double))" % field.id %}
with spreads as (
{% for level in links.levels %}
    select
        links.link_id,
        sum(weight * power(top - link * bottom, 2)) / nullif(sum(weight * abs(bottom)), 0) * count(*) / nullif(count(*) - 1, 0) as unit_variance
    from {{ level.classes.members("donors") }} as donors
    join (select class_id, link_id, link from {{ level.links }}) as links on links.class_id = donors.class_id
    group by links.link_id
    {{ "union all" if not loop.last }}
{% endfor %}
)

select
    row_id,
    copy_id,
    {{ value }} * sqrt(
        sum(unit_variance / nullif({{ "link * link" if of_ratios else "abs(link) * " ~ value }}, 0))
            over (partition by run_id, copy_id order by place rows unbounded preceding)
    ) as deviation
from {{ rolled }} as rolled
left join spreads on spreads.link_id = rolled.link_id
where {{ field.id }}_written is not null
{% endmacro %}
