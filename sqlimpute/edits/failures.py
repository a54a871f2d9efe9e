"""The tables that judge the records against the edits."""

from collections.abc import Sequence

from sqlimpute.records.history import StepRecord
from sqlimpute.records.outputs import Output, record_order
from sqlimpute.records.state import Records


def edit_tables(records: Records, history: Sequence[StepRecord]) -> dict[str, Output]:
    failures = records.ws.table("failures", "edits/failures", records=records.current, job=records.job)
    return {"failures": Output(failures, [*record_order(records.job), "imputation", "edit"])}
