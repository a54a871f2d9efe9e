{% import "methods/panel/recursion.sql" as rolling %}
{% from "methods/panel/pairs.sql" import no_start %}

{% set columns = ["sample_weight", "has_start_row", "start_value", "start_is_imputed", "link", "link_id", "level", "no_link"] %}

{# Each gap, with the factor that takes its start to its value. #}
{% macro gaps(roll, linked, default) %}
select {{ sql.each(roll.columns + columns) }}follows, {{ "coalesce(link, %s)" % default if default else "link" }} as growth
from {{ linked }}
{% endmacro %}

{# One row per gap. `unlinked` is its value without the fitted links, which a replicate fits again. #}
{% macro rolled(roll, gaps, step) %}
{% set field = roll.fields[0] %}
{{ rolling.rolled(
    roll,
    gaps,
    columns=columns + ["growth"],
    inherited={
        "started": ("gap.start_value", field.id ~ "_written"),
        "unlinked": ("cast(gap.start_value as double)", "unlinked"),
        "run_id": ("gap.row_id", "run_id"),
        "place": ("0", "place"),
    },
    stages=[{field.proposed: "cast(gap.started as double) * gap.growth"}],
    keep={
        "period_index": "gap.period_index",
        "sample_weight": "gap.sample_weight",
        "run_id": "gap.run_id",
        "place": "gap.place + 1",
        "level": "gap.level",
        "link_id": "gap.link_id",
        "link": "gap.link",
        "unlinked": "gap.unlinked * case when gap.link is null then gap.growth else 1 end",
        "start_is_imputed": "gap.start_is_imputed",
        "obstacle": "case when gap.%s_written is not null then null %s when gap.growth is null then gap.no_link end" % (field.id, no_start(step)),
    },
) }}
{% endmacro %}
