"""The tables that judge the records against the edits."""

from collections.abc import Sequence

from sqlimpute.outputs.tables import Output, record_order
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import Records


def edit_tables(records: Records, history: Sequence[StepRecord]) -> dict[str, Output]:
    ws, job = records.ws, records.job
    names = ws.values("edits", {"position": "integer", "edit": "varchar"}, enumerate(job.edits, 1))
    after = ws.table("doubtful", "outputs/failures:doubtful", records=records.current, job=job)
    failures = ws.table("failures", "outputs/failures:failures", doubtful=after, job=job, names=names)
    first = history[0].before if history else records
    is_unchanged = first.patch == records.patch
    before = after if is_unchanged else ws.view("doubtful", "outputs/failures:doubtful", records=first.current, job=job)
    options = {"before": before, "after": after, "records": first.own, "job": job, "names": names}
    counts = ws.table("edit_counts", "outputs/failures:counts", **options)
    ws.drop(after)
    return {
        "failures": Output(failures, [*record_order(job), "imputation", "edit"]),
        "edit_counts": Output(counts, ["position"]),
    }
