"""The failures table."""

from sqlimpute.records.outputs import Output, record_order
from sqlimpute.records.state import Records


def failures_table(records: Records) -> Output:
    failures = records.ws.table("failures", "edits/failures", records=records.current, job=records.job)
    return Output(failures, [*record_order(records.job), "imputation", "edit"])
