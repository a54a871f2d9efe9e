"""The summary table: what each step did to each of its variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, groupby

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.outputs.tables import Output, in_batches
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import FILLED, Change, Records


@dataclass(frozen=True)
class _Row:
    position: int
    done: StepRecord
    field: Field
    # Whether the step only filled gaps, and noted their weights. Its counts then follow from the records before it,
    # which saves joining its cells to every record.
    only_fills: bool

    @property
    def changes(self) -> list[Change]:
        return [change for change in self.done.changes if self.field in change.fields]

    @property
    def was_written(self) -> bool:
        """Whether an earlier step wrote the variable too, so that its cells' states do not tell who filled them."""
        return self.field in self.done.before.patches


def summary_table(records: Records, history: Sequence[StepRecord]) -> Output:
    ws, positions = records.ws, count(1)
    rows = [
        _Row(next(positions), done, target, only_fills)
        for done, only_fills in zip(history, map(_only_fills, history), strict=True)
        for target in done.targets
    ]

    def part(batch: Sequence[_Row]) -> Relation:
        steps = [list(of_step) for _, of_step in groupby(batch, lambda row: row.done.name)]
        options = {"filled": FILLED, "has_copies": records.job.has_copies}
        return ws.table("summary", "outputs/summary", parts=[(_counted(step), step) for step in steps], **options)

    return Output(in_batches(ws, "summary", rows, part), ["position"])


def _only_fills(done: StepRecord) -> bool:
    are_weighed = all(change.status == "imputed" and "sample_weight" in change.extras for change in done.changes)
    return are_weighed and not any(target.applies for target in done.targets)


def _counted(rows: Sequence[_Row]) -> Relation:
    """The records whose gaps are counted for some rows of one step."""
    done, fields = rows[0].done, [row.field for row in rows]
    return done.before.reading(fields).own if rows[0].only_fills else done.after.reading(fields).current
