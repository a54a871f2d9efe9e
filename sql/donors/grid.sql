{% set infinity = "cast('Infinity' as double)" %}

{# A coordinate as a search sees it: 0 on the axes that it does not use. #}
{% macro seen(axis, table, pattern="searches.pattern") -%}
case when ({{ pattern }} & {{ axis.bit }}) = 0 then 0 else {{ table }}.{{ axis.name }} end
{%- endmacro %}

{% macro stretched(value, axis) -%}
{{ value }}{{ " * " ~ axis.stretch | literal if axis.stretch != 1 }}
{%- endmacro %}

{# The distance between the aliases `recipient` and `donor`. #}
{% macro distance(space) -%}
{% set gaps = [] %}
{% for axis in space.axes %}
{% set sides = (axis.name, axis.name) %}
{% set gap = ("cast(case when recipient.%s = donor.%s then 0 else 1 end as double)" if axis.is_category else "abs(recipient.%s - donor.%s)") % sides %}
{{- gaps.append(stretched(gap, axis)) or "" -}}
{% endfor %}
{% set largest = gaps[0] if gaps | length == 1 else "greatest(%s)" % gaps | join(", ") %}
{% if space.power is none or gaps | length == 1 %}
{{ largest }}
{%- elif space.power == 1 %}
({{ gaps | join(" + ") }})
{%- elif space.power == 2 %}
sqrt({% for gap in gaps %}{{ gap }} * {{ gap }}{{ " + " if not loop.last }}{% endfor %})
{%- else %}
{# Relative to the largest gap, so that no power overflows or underflows. #}
({{ largest }} * power(
{% for gap in gaps %}
    case when {{ gap }} > {{ (1e-20 ** (1 / space.power)) | literal }} * {{ largest }} then power({{ gap }} / {{ largest }}, {{ space.power | literal }}) else 0 end{{ " +" if not loop.last }}
{% endfor %}
    , {{ (1 / space.power) | literal }}
))
{%- endif %}
{%- endmacro %}

{# One row per search. No distance in it passes `span`. `radius` would suit evenly spread donors. #}
{% macro searches(grid) %}
with extents as (
    select
        class_id,
        count(case when is_donor then 1 end) as donors
{% for axis in grid.axes %}
        , {{ stretched("cast(1 as double)" if axis.is_category else "(max(%s) - min(%s))" % (axis.name, axis.name), axis) }} as {{ axis.name }}
{% endfor %}
    from {{ grid.space.points }}
    group by class_id
),

measured as (
    select
        searches.class_id,
        searches.pattern,
        donors,
        {% for axis in grid.axes %}{{ seen(axis, "extents") }}{{ " + " if not loop.last }}{% endfor %} as span,
        greatest(0, {% for axis in grid.gridded or grid.axes %}{{ seen(axis, "extents") }}, {% endfor %}0) as widest,
        cast(greatest(1, 0{% for axis in grid.gridded %} + case when {{ seen(axis, "extents") }} > 0 then 1 else 0 end{% endfor %}) as double) as dimensions
    from (select distinct class_id, pattern from {{ grid.space.points }} where not is_donor) as searches
    join extents on extents.class_id = searches.class_id
)

select
    row_number() over () as search_id,
    class_id,
    pattern,
    span,
    dimensions,
    case when widest > 0 then widest / 2 / power(cast(donors as double), 1 / dimensions) when span > 0 then span / 64 else 1 end as radius
from measured
{% endmacro %}

{# One row per donor and owner of sites. #}
{% macro placed(grid, donors) %}
{% if grid.is_shared %}
select * from {{ donors }} where is_donor
{% else %}
select
    {{ sql.each(grid.traits) }}searches.search_id,
    donors.row_id
{% for axis in grid.axes %}
    , {{ seen(axis, "donors") }} as {{ axis.name }}
{% endfor %}
from {{ donors }} as donors
join {{ grid.searches }} as searches on searches.class_id = donors.class_id
where is_donor
{% endif %}
{% endmacro %}

{# One row per site, named after its first donor. #}
{% macro stock(grid) %}
{% set keys = [grid.owner] + grid.axes | map(attribute="name") | list + grid.traits %}
select {{ sql.each(keys) }}min(row_id) as site_id, count(*) as size{{ ", min(key_hash) as site_hash" if grid.is_shared }}
from {{ grid.donors }}
group by {{ keys | join(", ") }}
{% endmacro %}

{# One row per search and shared site. #}
{% macro sites(grid) %}
select
    {{ sql.each(grid.traits) }}searches.search_id,
    site_id,
    size,
    site_hash
{% for axis in grid.axes %}
    , {{ seen(axis, "stock") }} as {{ axis.name }}
{% endfor %}
from {{ grid.stock }} as stock
join {{ grid.searches }} as searches on searches.class_id = stock.class_id
{% endmacro %}

{# One row per donor of a site that has at least `least`. #}
{% macro members(grid, order, least) %}
select donors.{{ grid.owner }}, site_id, donors.row_id as donor_id, {{ order }} as turn
from {{ grid.donors }} as donors
join (select * from {{ grid.stock }} where size >= {{ least }}) as stock
    on stock.{{ grid.owner }} = donors.{{ grid.owner }}
{% for axis in grid.axes %}
    and stock.{{ axis.name }} = donors.{{ axis.name }}
{% endfor %}
    and {{ sql.same("stock", "donors", grid.traits) }}
{% endmacro %}

{# One row per recipient, with its search and its coordinates. #}
{% macro seekers(grid, recipients) %}
select
    {{ "recipients.*" if grid.rule else "recipients.class_id, recipients.row_id, recipients.key_hash" }},
    searches.search_id,
    searches.pattern
{% for axis in grid.axes %}
    , {{ seen(axis, "points") }} as {{ axis.name }}
{% endfor %}
from {{ recipients }} as recipients
join {{ grid.space.points }} as points on points.class_id = recipients.class_id and points.row_id = recipients.row_id
join {{ grid.searches }} as searches on searches.class_id = points.class_id and searches.pattern = points.pattern
where not points.is_donor
{% endmacro %}

{# One row: how many pairs of seeker and site there are. #}
{% macro pair_count(grid, seekers) %}
select coalesce(sum(seekers * cast(sites as double)), 0)
from (select search_id, count(*) as seekers from {{ seekers }} group by search_id) as asking
join (select search_id, count(*) as sites from {{ grid.sites }} group by search_id) as offered
    on offered.search_id = asking.search_id
{% endmacro %}

{# One row: the sites, the most donors in one, the pairs, and the least pattern. #}
{% macro sizes(grid) %}
select count(*), max(size), ({{ pair_count(grid, grid.seekers) }}), (select coalesce(min(pattern), {{ 2 ** grid.axes | length - 1 }}) from {{ grid.searches }})
from {{ grid.sites }}
{% endmacro %}

{# A cell's number on one axis. Clamping brings no two points further apart, and keeps the arithmetic exact enough. #}
{% macro step(axis, table, shift="") -%}
cast(floor(greatest(least({{ stretched(table ~ "." ~ axis.name, axis) }} * per_side, 1e12), -1e12){{ shift }}) as bigint)
{%- endmacro %}

{# The cell's numbers in one integer. Far cells may share it, which only adds candidates. #}
{% macro packed(steps) -%}
{% set size = 2 ** (60 // (steps | length or 1)) %}
{% for step in steps %}(({{ step }}) & {{ size - 1 }}) * {{ size ** loop.index0 }}{{ " + " if not loop.last }}{% else %}0{% endfor %}
{%- endmacro %}

{% macro cell(grid, table) -%}
{% set steps = [] %}
{% for axis in grid.gridded %}{{ steps.append(step(axis, table)) or "" }}{% endfor %}
{{ packed(steps) }}
{%- endmacro %}

{# Another category is out of reach until the radius covers its gap. #}
{% macro label(axis, table) -%}
case when radius * 1.001 < {{ axis.stretch | literal }} then {{ table }}.{{ axis.name }} else 0 end
{%- endmacro %}

{# One row per search, with a radius that would leave a site about two others in its cell. #}
{% macro refined(grid, radii) %}
{% set columns = (grid.gridded + grid.categories) | map(attribute="name") | list %}
{% set are_distinct = not grid.traits and columns | length == grid.axes | length %}
with cells as (
    select sites.search_id, cast(count(*) as double) as sites
    from (select {{ "distinct " if not are_distinct }}{{ sql.each(columns) }}search_id from {{ grid.sites }}) as sites
    join (select search_id, radius, 0.5 / radius as per_side from {{ radii }}) as radii on radii.search_id = sites.search_id
    group by sites.search_id, {% for axis in grid.categories %}{{ label(axis, "sites") }}, {% endfor %}{{ cell(grid, "sites") }}
)

select crowds.*, span, dimensions, radius / power(greatest(crowds.crowding / 2, 1), 1 / dimensions) as radius
from {{ radii }} as radii
join (
    select search_id, sum(sites) as sites, sum(sites * sites) / sum(sites) - 1 as crowding from cells group by search_id
) as crowds on crowds.search_id = radii.search_id
{% endmacro %}

{# One row: how many others a site had in its cell, before the radii were last refined. #}
{% macro crowding(radii) %}
select sum(crowding * sites) / nullif(sum(sites), 0) from {{ radii }}
{% endmacro %}

{# The radius of a level, in a row of `radii`. It is infinite once it takes in every site. #}
{% macro radius_at(grid, level, last) -%}
{% set radius = "radii.radius * power(%s, %s)" % (grid.growth | literal, level) %}
case when {{ level }} < {{ last }} and {{ radius }} < radii.span then {{ radius }} else {{ infinity }} end
{%- endmacro %}

{# One row per seeker and suitable site within its radius.
   A site's grid_id reads both of its tables, so that no planner can join seekers to sites before the cell is known. #}
{% macro within(grid, seekers, last) %}
{% set corners = [] %}
{% for axis in grid.gridded %}{{ corners.append("%s_step + ((corner >> %d) & 1)" % (axis.name, loop.index0)) or "" }}{% endfor %}
with grids as (
    select *, 0.499 / radius as per_side
    from (
        select radii.search_id, level, radii.search_id * {{ last + 1 }} + level as grid_id, {{ radius_at(grid, "level", last) }} as radius
        from (select distinct search_id, level from {{ seekers }}) as levels
        join {{ grid.radii }} as radii on radii.search_id = levels.search_id
    ) as reached
),

boxes as (
    select
        seekers.*,
        grid_id,
        radius,
{% for axis in grid.gridded %}
        {{ step(axis, "seekers", " - 0.5") }} as {{ axis.name }}_step,
{% endfor %}
{% for axis in grid.categories %}
        {{ label(axis, "seekers") }} as {{ axis.name }}_label,
{% endfor %}
        unnest(generate_series(0, {{ 2 ** corners | length - 1 }})) as corner
    from {{ seekers }} as seekers
    join grids on grids.search_id = seekers.search_id and grids.level = seekers.level
),

housed as (
    select
        sites.*,
        sites.search_id * {{ last + 1 }} + level as grid_id,
{% for axis in grid.categories %}
        {{ label(axis, "sites") }} as {{ axis.name }}_label,
{% endfor %}
        {{ cell(grid, "sites") }} as cell
    from {{ grid.sites }} as sites
    join grids on grids.search_id = sites.search_id
)

select *
from (
    select
        recipient.search_id,
        recipient.class_id,
        recipient.row_id,
        donor.site_id,
        donor.size,
{% if grid.is_shared %}
        donor.used,
        donor.site_hash,
        cast(null as bigint) as odds,
{% endif %}
        recipient.radius,
        {{ distance(grid.space) }} as distance
    from (select *, {{ packed(corners) }} as cell from boxes) as recipient
    join housed as donor
        on donor.grid_id = recipient.grid_id
        and donor.cell = recipient.cell
{% for axis in grid.categories %}
        and donor.{{ axis.name }}_label = recipient.{{ axis.name }}_label
{% endfor %}
{% if grid.rule %}
    where {{ grid.rule.condition }}
{% endif %}
) as met
where distance <= radius * 1.000001
{% endmacro %}

{% macro at_level(seekers, level) %}select *, {{ level }} as level from {{ seekers }}{% endmacro %}
