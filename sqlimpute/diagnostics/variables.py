"""What became of each variable's gaps, over all of a run's steps."""

from collections.abc import Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.diagnostics.charts import Row, grouped
from sqlimpute.outputs.tables import Output, in_batches
from sqlimpute.records.state import FILLED, Records


def variables_table(records: Records, targets: Sequence[Field]) -> Output:
    def part(fields: Sequence[Field]) -> Relation:
        own = [(field, records.reading([field]).current) for field in fields]
        return records.ws.table("variables", "diagnostics/variables", fields=own, filled=FILLED)

    return Output(in_batches(records.ws, "variables", targets, part), ["position"])


def with_steps(variables: Sequence[Row], summary: Sequence[Row]) -> list[Row]:
    """Each row with the `steps` that filled its cells, and the other `changes` that steps made, from the summary."""
    by_variable = grouped(summary, lambda row: row["variable"])
    rows: list[Row] = []
    for variable in variables:
        own = by_variable.get(variable["variable"], [])
        changes = {name: cells for name in ("flagged", "adjusted") if (cells := sum(row[name] for row in own))}
        steps = [(row["step"], row["imputed"]) for row in own if row["imputed"]]
        rows.append({**variable, "steps": steps, "changes": changes})
    return rows
