"""Takes a step's targets to the scale of their model, and back."""

from collections.abc import Sequence

from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting import transforms
from sqlimpute.pipeline.pool import Pool


def require_ranges(pool: Pool, rows: Relation) -> None:
    """Stops the run if a target in `rows` lies outside its transform."""
    subject = f"Step {pool.run.name}"
    pool.ws.require(*(c for f in pool.fields for c in transforms.range_checks(pool.ws, pool.job, rows, f, subject)))


def in_own_units(pool: Pool, rows: Relation, columns: Sequence[str] = ()) -> Relation:
    """The rows with each field's `proposed` column. The model's values are in `columns`, or drawn_0, drawn_1..."""
    columns = columns or [f"drawn_{j}" for j in range(len(pool.fields))]
    values = {field: transforms.back(field, column) for field, column in zip(pool.fields, columns, strict=True)}
    return pool.ws.view("proposed", "pipeline/pool:proposed", waiting=rows, values=values)
