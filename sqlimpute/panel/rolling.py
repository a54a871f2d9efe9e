"""Fills each run of gaps in order, in one statement, so that a gap starts from the value written before it."""

from collections.abc import Sequence
from typing import Any

from sqlimpute.compiler.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.writer import Writer
from sqlimpute.records.job import Job
from sqlimpute.records.state import Change, State


def record_columns(job: Job) -> list[str]:
    """The columns of a record that expressions and the writer read."""
    periods = ["unit_id", "period_index"] if job.period else []
    return ["row_id", "copy_id", *periods, *(field.id for field in job.scope.used), *job.scope.lags]


class Roll:
    """What sql/panel/roll.sql needs in order to apply a step's bounds, rounding and edits at every gap of a run.

    `lag` is how many periods earlier a gap's start lies. It is negative where runs go back in time.
    """

    def __init__(self, writer: Writer, lag: int = 1) -> None:
        self.run, self.ws, self.job = writer.run, writer.run.ws, writer.run.job
        self.fields, self.lag = writer.fields, lag
        self.columns = record_columns(self.job)
        self.written, self.accepts = writer.judge({field: f"gap.{field.proposed}" for field in self.fields}, "gap")

    def through(self, gaps: Relation, template: str, /, **parameters: Any) -> Relation:
        """One row per gap, with each field's <id>_written (NULL for no value) and what the template keeps."""
        return self.ws.table("rolled", template, roll=self, gaps=gaps, **parameters)

    def write(self, rolled: Relation, field: Field, extras: Sequence[str] = ("level",)) -> Relation:
        """Writes one field's values, and returns them as in Change.cells."""
        options = {"rolled": rolled, "field": field, "extras": extras, "state": int(State.IMPUTED)}
        cells = self.ws.view("cells", "panel/roll:cells", **options)
        self.run.write(Change(cells, [field], extras=extras))
        return cells
