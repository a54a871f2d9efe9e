"""The data table: the source, with its targets filled."""

from dataclasses import dataclass

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Relation
from sqlimpute.outputs.tables import Output, record_order
from sqlimpute.records.state import FILLED, Records

# Each join carries the columns of all before it, so many patches are first joined in groups of this many.
_JOINS_AT_ONCE = 12


@dataclass(frozen=True)
class _Written:
    """What the steps did to some targets."""

    rows: Relation
    fields: list[Field]
    # If so, the rows are as in Change.cells. If not, they are the records that differ from the source.
    is_patch: bool


def numbers_copies(job: Job) -> bool:
    """Whether the data table gains an `imputation` column."""
    return job.has_copies and not (job.implicate and job.implicate.name.lower() == "imputation")


def data_table(records: Records) -> Output:
    ws, job, staged = records.ws, records.job, records.staged
    with ws.scratch() as kept:
        data = ws.table(
            "data",
            "outputs/data:data",
            parts=_parts(records),
            source=staged.source,
            copies=staged.copies,
            job=job,
            filled=FILLED,
            reweighted=records.weights is not None,
            numbers_copies=numbers_copies(job),
            by_locale=ws.dialect.sorts_by_locale,
        )
        kept.append(data)
    return Output(data, (["imputation"] if job.has_copies else []) + record_order(job))


def _parts(records: Records) -> list[_Written]:
    """After weighting steps, the first has every record, with its weight."""
    ws, job = records.ws, records.job
    by_patch: dict[Relation | None, list[Field]] = {}
    for target in job.scope.targets:
        by_patch.setdefault(records.patches.get(target), []).append(target)
    # The patches alone say what changed, unless skip patterns or weights call for the records' current values.
    has_rules = records.weights or None in by_patch or any(target.applies for target in job.scope.targets)
    if job.key_is_row_id and not has_rules and len(by_patch) <= _JOINS_AT_ONCE:
        return [_Written(str(patch), fields, is_patch=True) for patch, fields in by_patch.items()]

    groups, parts = list(by_patch.values()), []
    for start in range(0, len(groups) or bool(records.weights), _JOINS_AT_ONCE):
        fields = [target for group in groups[start : start + _JOINS_AT_ONCE] for target in group]
        has_weights = records.weights is not None and not start
        rows = ws.view(
            "written",
            "outputs/data:written",
            records=records.reading(fields),
            fields=fields,
            has_weights=has_weights,
            filled=FILLED,
        )
        parts.append(_Written(ws.stored(rows) if len(groups) > _JOINS_AT_ONCE else rows, fields, is_patch=False))
    return parts
