"""The spec's `partition`: the columns that say which published rows a run replaces."""

from collections.abc import Mapping
from dataclasses import replace

from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.workspace import Workspace
from sqlimpute.outputs.audit import AUDIT_COLUMNS
from sqlimpute.outputs.tables import Output, record_order

PARTITIONED = ("data", "audit", "failures")


def partition_columns(job: Job) -> list[str]:
    return list(dict.fromkeys(job.scope.field(name).name for name in job.spec.partition))


def event_columns(job: Job) -> list[str]:
    """Those that the audit and the failures have besides the key and the partition."""
    return [*AUDIT_COLUMNS, "edit", *(f"donor_{field.name.lower()}" for field in job.key)]


def check_partition(job: Job, findings: Findings) -> None:
    for name in job.spec.partition:
        with Findings().at():  # unknown names are reported with all other references
            field = job.scope.field(name)
            if field.is_target:
                findings.add("partition", f"a step writes '{name}'. Name a column that stays as the source has it.")
            elif field.name.lower() in event_columns(job) and field not in job.identity:
                problem = f"the audit has a column '{name}' of its own. Rename it, with a query as the source."
                findings.add("partition", problem)


def with_partition(ws: Workspace, job: Job, outputs: Mapping[str, Output]) -> dict[str, Output]:
    """The audit and the failures, with those of the partition's columns that they lack."""
    key, widened = record_order(job), {}
    added = [name for name in partition_columns(job) if name not in key]
    for name, output in outputs.items():
        if added and name in PARTITIONED and name != "data":
            options = {"rows": output.relation, "data": outputs["data"].relation, "key": key, "added": added}
            widened[name] = replace(output, relation=ws.table(name, "outputs/partitions:with_partition", **options))
    return widened
