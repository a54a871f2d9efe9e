"""The tables that judge the records against the edits."""

from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.outputs.tables import Output, record_order, united
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import Records

# A statement reads the columns of all its edits, and tests each doubtful record against each of them.
_EDITS_AT_ONCE = 20


def edit_tables(records: Records, history: Sequence[StepRecord]) -> dict[str, Output]:
    ws, job, edits = records.ws, records.job, list(records.job.edits.items())
    first = history[0].before if history else records
    parts = [
        _judged(first, records, dict(edits[start : start + _EDITS_AT_ONCE]), start)
        for start in range(0, len(edits), _EDITS_AT_ONCE)
    ]
    failures, counts = zip(*parts, strict=True)
    return {
        "failures": Output(united(ws, "failures", failures), [*record_order(job), "imputation", "edit"]),
        "edit_counts": Output(united(ws, "edit_counts", counts), ["position"]),
    }


def _judged(first: Records, last: Records, edits: Mapping[str, Expr], start: int) -> tuple[Relation, Relation]:
    """The rows of both tables for some edits, after `start` others."""
    ws, job = last.ws, last.job
    fields = {field for edit in edits.values() for field in edit.reads}
    first, last = first.reading(fields), last.reading(fields)
    names = ws.values("edits", {"position": "integer", "edit": "varchar"}, enumerate(edits, start + 1))
    options = {"job": job, "edits": dict(enumerate(edits.values(), start + 1))}
    after = ws.table("doubtful", "outputs/failures:doubtful", records=last.current, **options)
    failures = ws.table("failures", "outputs/failures:failures", doubtful=after, names=names, **options)
    is_unchanged = first.patched == last.patched
    before = (
        after if is_unchanged else ws.view("doubtful", "outputs/failures:doubtful", records=first.current, **options)
    )
    stages = {"before": before, "after": after, "records": first.own, "names": names}
    counts = ws.table("edit_counts", "outputs/failures:counts", edits=options["edits"], **stages)
    ws.drop(after)
    return failures, counts
