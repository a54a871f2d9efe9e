"""The summary table: what each step did to each of its variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.outputs.tables import Output, in_batches
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import FILLED, Records

_NO_EVENTS = {
    "row_id": "bigint",
    "copy_id": "integer",
    "status": "varchar",
    "donor_id": "bigint",
    "sample_weight": "double",
}


@dataclass(frozen=True)
class _Row:
    done: StepRecord
    field: Field
    events: Relation
    # Whether the step only filled gaps, and noted their weights. Its counts then follow from the records before it,
    # which saves joining its cells to every record.
    only_fills: bool


def summary_table(records: Records, history: Sequence[StepRecord]) -> Output:
    ws = records.ws
    rows = [row for done in history for row in _rows(done)]

    def part(start: int, batch: Sequence[_Row]) -> Relation:
        steps = [list(of_step) for _, of_step in groupby(batch, lambda row: row.done.name)]
        options = {"filled": FILLED, "has_copies": records.job.has_copies}
        return ws.table("summary", "outputs/summary", steps=steps, start=start, **options)

    return Output(in_batches(ws, "summary", rows, part), ["position"])


def _rows(done: StepRecord) -> list[_Row]:
    ws, rows = done.before.ws, []
    are_weighed = all(change.status == "imputed" and "sample_weight" in change.extras for change in done.changes)
    only_fills = are_weighed and not any(target.applies for target in done.targets)
    for target in done.targets:
        events = [change.events(ws, target) for change in done.changes if target in change.fields]
        rows.append(_Row(done, target, ws.union("events", events or [ws.values("none", _NO_EVENTS, [])]), only_fills))
    return rows
