"""The history table, to which each run adds its summary."""

import datetime
import json

from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import literal
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.outputs.partitions import partition_columns

# The second serves where the first is taken, as by an estimate of that name.
HISTORY_NAMES = ("history", "run_history")


def history_rows(ws: Workspace, job: Job, summary: Relation, partitions: Relation | None) -> Relation:
    now = datetime.datetime.now(datetime.UTC).replace(tzinfo=None)
    return ws.table(
        "history",
        "execution/history:of_run",
        summary=summary,
        finished_at=literal(now) if ws.live else ws.dialect.expression("in_utc", value="current_timestamp"),
        params=json.dumps(job.spec.params, default=str, ensure_ascii=False) if job.spec.params else None,
        partitions=partitions,
        fields=[job.scope.field(name) for name in partition_columns(job)] if partitions else [],
    )
