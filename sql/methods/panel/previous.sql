{# One row per gap. #}
{% import "methods/panel/recursion.sql" as rolling %}
{% from "methods/panel/pairs.sql" import no_start %}
{% set field = roll.fields[0] %}
{{ rolling.rolled(
    roll,
    gaps,
    columns=["has_start_row", "start_value"],
    inherited={"started": ("gap.start_value", field.id ~ "_written")},
    stages=[{field.proposed: "gap.started"}],
    keep={"level": "0", "obstacle": "case %s end" % no_start(step)},
) }}
