{# One row per gap. #}
{% import "methods/panel/recursion.sql" as rolling %}
{% from "methods/panel/pairs.sql" import no_start %}
{% set field = roll.fields[0] %}
{% set obstacle %}
case
    {{ no_start(step) }}
    when coalesce(gap.start_auxiliary, 0) = 0 then {{ (step.auxiliary ~ " is missing or zero in the other period") | literal }}
end
{% endset %}
{{ rolling.rolled(
    roll,
    gaps,
    columns=["has_start_row", "start_value", "auxiliary", "start_auxiliary"],
    inherited={"started": ("gap.start_value", field.id ~ "_written")},
    stages=[{field.proposed: "cast(gap.started as double) * gap.auxiliary / nullif(gap.start_auxiliary, 0)"}],
    keep={"level": "0", "obstacle": obstacle},
) }}
