{# The rows, which have `df`, with `t`: the 97.5% point of Student's t, to a relative 1e-9 at any df above 0.02.
   ln t - ln(20) / df - ln(df / (1 + df)) / 2 is smooth in t_place = (1 - df) / (1 + df), so a polynomial is fitted to it.
   `student`, from estimation/student.py, gives the polynomial of another level. #}
{% macro with_t(rows, student=none) -%}
{% set coefficients = student.coefficients if student else [
    0.00110734934638, -0.007653994549437, -0.01931456039825, 0.03535348213317, 0.08977589034624, -0.05366747230096,
    -0.2009068914424, -0.009448516214994, 0.2435369093407, 0.1518671110131, -0.1269765753291, -0.2552111709062,
    -0.08314883855192, 0.2315758969028, 0.239457165209, -0.127281874709, -0.2789990467183, 0.0414092027641,
    0.2476246781198, -0.02386673729356, -0.2131957962219, 0.09914254038049, 0.1979972767271, -0.7652552520387,
    -0.1070682471769
] %}
(select
    *,
    case when df >= {{ (student.fewest_df if student else 0.02) | literal }} then sqrt(1 - 1 / (1 + df)) * exp(
        ln(cast({{ (1 / student.tails) | literal if student else 20 }} as double)) / df
{% for coefficient in coefficients %}
        + {{ coefficient | literal }} * power(t_place, {{ loop.revindex0 }})
{% endfor %}
    ) end as t
from (select *, 2 / (1 + df) - 1 as t_place from {{ rows }}) as placed)
{%- endmacro %}
