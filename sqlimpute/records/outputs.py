"""The data, audit, summary and models tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from sqlimpute.compiler.fields import Field
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.records.history import StepRecord
from sqlimpute.records.job import Job
from sqlimpute.records.state import EXTRAS, FILLED, Change, Records

_BATCH = 50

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
    after: Relation | None = None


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
        "records/data",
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
        sizes = ws.view("sizes", "records/limits:changed_size", data=data, records=records.own)
        ws.require(Check(sizes, "The source changed during the run", "Run again when nothing is writing to it."))
    return Output(data, (["imputation"] if job.has_copies else []) + record_order(job))


def summary_table(records: Records, history: Sequence[StepRecord]) -> Output:
    steps: list[list[_Entry]] = []
    for done in (done for done in history if done.targets):
        steps.append([])
        for target in done.targets:
            events = [_events(records, change, target) for change in done.changes if target in change.fields]
            if not events:
                types = {"row_id": "bigint", "copy_id": "integer", "status": "varchar", "donor_id": "bigint"}
                events = [records.ws.values("no_events", types, [])]
            merged = records.ws.union("events", events)
            before = done.before.own if target in done.before.patched else None
            steps[-1].append(_Entry(done.name, done.step.method, target, merged, before, done.after.current))
    options, parts = {"filled": FILLED, "has_copies": records.job.has_copies}, []
    for start, batch in _batches([entry for entries in steps for entry in entries]):
        grouped = [list(entries) for _, entries in groupby(batch, lambda entry: entry.step)]
        parts.append(records.ws.table("summary", "records/summary", steps=grouped, start=start, **options))
    return Output(_stacked(records, "summary", parts), ["position"])


def audit_table(records: Records, history: Sequence[StepRecord], unfinished: Sequence[Field]) -> Output:
    """`unfinished` are the targets that may still have gaps."""
    ws, job = records.ws, records.job
    entries, blanked = [], set()
    for done in history:
        for change in done.changes:
            before = None if change.status == "imputed" else done.before.own
            blanked |= set(change.fields) if change.status == "flagged" else set()
            for target in change.fields:
                entries.append(_Entry(done.name, done.step.method, target, _events(records, change, target), before))
    entries += [_Entry(None, None, target, _unfilled(records, history, target)) for target in unfinished]
    has_donors = any("donor_id" in change.extras for done in history for change in done.changes)
    options = {"blanked": blanked, "has_donors": has_donors, "base": records.staged.base, "job": job}
    parts = [ws.table("audit", "records/audit", entries=batch, **options) for _, batch in _batches(entries)]
    audit = _stacked(records, "audit", parts)
    return Output(audit, [*record_order(job), "imputation", "variable", "step", "status"])


def models_table(records: Records, history: Sequence[StepRecord]) -> Output | None:
    fitted = [(done.name, relation) for done in history for relation in done.models]
    if not fitted:
        return None
    return Output(records.ws.table("models", "records/models", fitted=fitted), ["step", "class", "variable", "term"])


def _batches(entries: list[_Entry]) -> list[tuple[int, list[_Entry]]]:
    """Each with its start. A statement that reads hundreds of stages is slow to plan, and then too deep to bind."""
    return [(start, entries[start : start + _BATCH]) for start in range(0, len(entries) or 1, _BATCH)]


def _stacked(records: Records, name: str, parts: list[Relation]) -> Relation:
    if len(parts) == 1:
        return parts[0]
    whole = records.ws.stored(records.ws.union(name, parts))
    records.ws.drop(*parts)
    return whole


def _events(records: Records, change: Change, target: Field) -> Relation:
    return records.ws.view("events", "records/events", change=change, field=target, extras=EXTRAS)


def _unfilled(records: Records, history: Sequence[StepRecord], target: Field) -> Relation:
    reasons = [(done.name, done.passed_over[target]) for done in history if target in done.passed_over]
    return records.ws.view("unfilled", "records/unfilled", records=records.current, field=target, reasons=reasons)
