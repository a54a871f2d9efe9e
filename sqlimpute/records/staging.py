"""Copies the columns that the spec uses into a narrow table, and checks them."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Check, Relation, Workspace

_TYPE_WORDS = {
    "integer": "a whole number",
    "float": "a number",
    "boolean": "true or false",
    "date": "a date (2024-01-31)",
}


@dataclass(frozen=True)
class Staged:
    ws: Workspace
    job: Job
    # Each source row, as it is.
    source: Relation
    # Each record: row_id (in key order), the used columns, and unit_id and period_index in a panel.
    base: Relation
    # Each copy of the records, where there are several: copy_id, from 1.
    copies: Relation | None
    # If not, `base` is a view of the source.
    is_stored: bool

    def reading(self, fields: Sequence[Field]) -> Relation:
        """`base`, or the part of it that has these columns."""
        return self.base if self.is_stored else _narrow(self.ws, self.job, self.source, self.copies, fields)


def stage(ws: Workspace, job: Job) -> Staged:
    source = job.inputs.relation(ws, job.source, {field.name for field in _read_from_source(job)})
    copies = _copies(ws, job, source)
    base = _narrow(ws, job, source, copies, job.scope.used)
    if not job.key_is_row_id:
        order = [*(field.id for field in job.key), *(["period_index"] if job.period else [])]
        numbered = cumulative_sums(ws, base, order=order + (["copy_id"] if job.implicate else []), number="place")
        base = ws.view("records", "records/numbered", numbered=numbered, job=job, identity=order)
    is_stored = not (job.key_is_row_id and ws.dialect.scans_in_place)
    if is_stored:
        base = ws.stored(base)
    ws.require(*_conversion_checks(ws, job, source), *_digit_checks(ws, job, source), *_record_checks(ws, job, base))
    if job.period and job.spec.period and not job.spec.period.unit:
        problem = f"The period '{job.period.name}' looks like codes, whose years would not join up"
        remedy = "If it is, set period.unit to month or quarter."
        ws.warn_of(Check(ws.view("like_codes", "records/period:like_codes", base=base), problem, remedy))
    if job.implicate and (fields := [field for field in _read_from_source(job) if not field.applies]):
        options = {"base": base, "job": job, "fields": fields}
        problem = f"One copy of '{job.implicate.name}' has far more gaps than the others"
        remedy = (
            "If it is the data before imputation, which is often copy 0, leave it out with a `query` as the source."
        )
        ws.warn_of(Check(ws.view("unimputed", "records/checks:unimputed_copy", **options), problem, remedy))
    return Staged(ws, job, source, base, copies, is_stored)


def _read_from_source(job: Job) -> list[Field]:
    return [field for field in job.scope.used if not field.is_derived]


def _narrow(ws: Workspace, job: Job, source: Relation, copies: Relation | None, fields: Sequence[Field]) -> Relation:
    options = {"copies": copies, "fields": fields, "by_locale": ws.dialect.sorts_by_locale}
    return ws.view("narrow", "records/narrow", source=source, job=job, **options)


def _copies(ws: Workspace, job: Job, source: Relation) -> Relation | None:
    if job.implicate:
        return ws.table("copies", "records/implicates", source=source, field=job.implicate)
    if job.spec.imputations > 1:
        return ws.values("copies", {"copy_id": "integer"}, [(i + 1,) for i in range(job.spec.imputations)])
    return None


def _conversion_checks(ws: Workspace, job: Job, source: Relation) -> list[Check]:
    return [
        Check(
            ws.view("unreadable", "records/checks:unreadable", source=source, field=field, job=job),
            f"'{field.name}' should hold {_TYPE_WORDS[field.kind]}, but has",
            f"Correct it, or list it under variables.{field.name}.missing if it means no answer.",
        )
        for field in _read_from_source(job)
        if field.kind != field.column.kind
        and field.kind != "text"
        and (field.column.kind, field.kind) != ("integer", "float")
    ]


def _digit_checks(ws: Workspace, job: Job, source: Relation) -> list[Check]:
    """The data table gives a target's reported values in the type that it widened to."""
    fields = [
        field
        for field in _read_from_source(job)
        if field.is_target
        and field.kind == "float"
        and (field.column.kind == "text" or field.column.type.endswith(("BIGINT", "HUGEINT")))
    ]
    problem = "A reported whole number would lose digits, in a column that has to take fractions"
    remedy = "Set that variable's `type` to integer, so that imputed values are rounded, or list it under `missing`."
    views = [ws.view("too_long", "records/checks:too_long", source=source, fields=fields)] if fields else []
    return [Check(view, problem, remedy) for view in views]


def _record_checks(ws: Workspace, job: Job, base: Relation) -> list[Check]:
    def check(macro: str, problem: str, remedy: str, **options: object) -> Check:
        return Check(ws.view(macro, f"records/checks:{macro}", base=base, job=job, **options), problem, remedy)

    identity = "The key and period" if job.period else "The key"
    checks = [
        check("unidentified", f"{identity} must never be missing", "Fill it in, or drop those rows."),
        check(
            "repeated",
            f"{identity} must be unique, but this is repeated",
            "Drop the duplicates, or add to `key`.",
            is_small=ws.has_few_rows,
        ),
    ]
    if job.period:
        problem = f"The period '{job.period.name}' cannot be read"
        remedy = "Give whole numbers, or set period.unit for dates and for codes such as 202401, 2024Q1 and 2024-W05."
        checks.append(check("unreadable_period", problem, remedy))
    if job.weight:
        problem = f"The weight '{job.weight.name}' is missing or negative"
        checks.append(check("bad_weight", problem, "Give every record a weight of 0 or more."))
    if floats := [field for field in job.scope.used if field.kind == "float"]:
        remedy = "Correct it, or set it to NULL to have it imputed."
        checks.append(check("infinite", "A number is infinite", remedy, fields=floats))
    return checks
