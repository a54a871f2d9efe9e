"""The tables that judge the records against the edits, and that list the records a step could not mend."""

from collections.abc import Sequence

from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.history import StepRecord
from sqlimpute.records.outputs import Output, record_order
from sqlimpute.records.state import Records


def edit_tables(records: Records, history: Sequence[StepRecord]) -> dict[str, Output]:
    ws, job = records.ws, records.job
    names = ws.values("edits", {"position": "integer", "edit": "varchar"}, enumerate(job.edits, 1))
    failures = ws.table("failures", "edits/failures", records=records.current, job=job, names=names)
    stages = [(history[0].before if history else records).current, records.current]
    counts = ws.table("edit_counts", "edits/counts", stages=stages, job=job, names=names)
    return {
        "failures": Output(failures, [*record_order(job), "imputation", "edit"]),
        "edit_counts": Output(counts, ["position"]),
    }


def report_unresolved(run: StepRun, reasons: Relation) -> None:
    """Adds records (row_id, copy_id, reason) to the `unresolved` table, and warns of each reason."""
    options = {"reasons": reasons, "records": run.before.own, "job": run.job, "step": run.name}
    rows = run.ws.table("unresolved", "edits/unresolved:rows", **options)
    run.record.tables.setdefault("unresolved", []).append(rows)
    if run.ws.live:
        for reason, count, example in sorted(run.ws.fetch("edits/unresolved:by_reason", rows=rows, job=run.job)):
            records = f"1 record ({example}) was" if count == 1 else f"{count:,} records (such as {example}) were"
            run.warn(f"{records} left unchanged: {reason}. See the table `unresolved`.")
