"""The data, audit and models tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import FILLED, Records

_BATCH = 50

Item = TypeVar("Item")

AUDIT_COLUMNS = (
    "imputation",
    "variable",
    "status",
    "step",
    "method",
    "level",
    "distance",
    "old_value",
    "new_value",
    "reason",
)


@dataclass(frozen=True)
class Output:
    """A finished table, and the columns that put its rows in a repeatable order."""

    relation: Relation
    order: Sequence[str] = field(default_factory=tuple)


@dataclass(frozen=True)
class _Entry:
    """One field's events in one step."""

    step: str | None
    method: str | None
    field: Field
    events: Relation
    before: Relation | None = None


def numbers_copies(job: Job) -> bool:
    """Whether the data table gains an `imputation` column."""
    return job.has_copies and not (job.implicate and job.implicate.name.lower() == "imputation")


def record_order(job: Job) -> list[str]:
    return [field.name for field in job.identity]


def data_table(records: Records) -> Output:
    ws, job, staged = records.ws, records.job, records.staged
    # The patch alone says what changed, unless skip patterns or weights call for the records' current values.
    has_rules = records.weights or any(target.applies or target not in records.patched for target in job.scope.targets)
    data = ws.table(
        "data",
        "outputs/data",
        patch=records.patch if job.key_is_row_id and not has_rules else None,
        source=staged.source,
        records=records.current,
        copies=staged.copies,
        job=job,
        filled=FILLED,
        reweighted=records.weights is not None,
        numbers_copies=numbers_copies(job),
        by_locale=ws.dialect.sorts_by_locale,
    )
    if ws.live and job.source.tables and ws.dialect.name != "duckdb":
        sizes = ws.view("sizes", "records/checks:changed_size", data=data, records=records.own)
        ws.require(Check(sizes, "The source changed during the run", "Run again when nothing is writing to it."))
    return Output(data, (["imputation"] if job.has_copies else []) + record_order(job))


def audit_table(records: Records, history: Sequence[StepRecord], unfinished: Sequence[Field]) -> Output:
    """`unfinished` are the targets that may still have gaps."""
    ws, job = records.ws, records.job
    entries, blanked = [], set()
    for done in history:
        for change in done.changes:
            before = None if change.status == "imputed" else done.before.own
            blanked |= set(change.fields) if change.status == "flagged" else set()
            for target in change.fields:
                entries.append(_Entry(done.name, done.step.method, target, change.events(ws, target), before))
    entries += [_Entry(None, None, target, _unfilled(records, history, target)) for target in unfinished]
    has_donors = any("donor_id" in change.extras for done in history for change in done.changes)
    options = {"blanked": blanked, "has_donors": has_donors, "base": records.staged.base, "job": job}
    audit = in_batches(
        ws, "audit", entries, lambda _, part: ws.table("audit", "outputs/audit", entries=part, **options)
    )
    return Output(audit, [*record_order(job), "imputation", "variable", "step", "status"])


def models_table(records: Records, history: Sequence[StepRecord]) -> Output | None:
    fitted = [(done.name, relation) for done in history for relation in done.models]
    if not fitted:
        return None
    return Output(records.ws.table("models", "outputs/models", fitted=fitted), ["step", "class", "variable", "term"])


def in_batches(
    ws: Workspace, name: str, items: Sequence[Item], part: Callable[[int, Sequence[Item]], Relation]
) -> Relation:
    """One table, from a `part` for each batch of items, given its start.

    A statement that reads hundreds of stages is slow to plan, and then too deep to bind.
    """
    parts = [part(start, items[start : start + _BATCH]) for start in range(0, len(items) or 1, _BATCH)]
    if len(parts) == 1:
        return parts[0]
    whole = ws.stored(ws.union(name, parts))
    ws.drop(*parts)
    return whole


def _unfilled(records: Records, history: Sequence[StepRecord], target: Field) -> Relation:
    reasons = [(done.name, done.passed_over[target]) for done in history if target in done.passed_over]
    return records.ws.view("unfilled", "outputs/unfilled", records=records.current, field=target, reasons=reasons)
