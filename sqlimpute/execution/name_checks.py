"""Refuses a spec whose outputs would have two things of one name."""

from collections.abc import Iterable

from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.outputs.audit import AUDIT_COLUMNS
from sqlimpute.outputs.data import numbers_copies
from sqlimpute.pipeline.runner import steps_of

_TABLES = (
    "data",
    "audit",
    "summary",
    "failures",
    "edit_counts",
    "models",
    "run",
    "response_rates",
    "replicate_weights",
    "replicate_scales",
)


def table_names(job: Job) -> list[str]:
    """Every table that the job may give."""
    from_steps = [name for step in steps_of(job).values() for name in step.extra_tables] + _public_use(job)
    return list(
        dict.fromkeys([*_TABLES, *from_steps, *(name for estimate in job.spec.estimates for name in estimate.tables)])
    )


def check_names(job: Job, findings: Findings) -> None:
    spec, steps = job.spec, steps_of(job).values()
    added = [f"{field.name}_imputed" for field in job.scope.targets]
    added += ["final_weight"] * any(step.reweights for step in steps) + ["imputation"] * numbers_copies(job)
    for name in _clashes(added, (field.name for field in (*job.data_fields, *job.scope.derived))):
        findings.add("source", f"the data table adds a column '{name}', but the source has one. Rename or drop it.")

    audit = [*AUDIT_COLUMNS, *["edit"] * bool(spec.edits), *(f"donor_{field.name}" for field in job.key)]
    for name in _clashes((field.name for field in job.identity), audit):
        findings.add("key", f"the audit has a column '{name}' of its own. Rename it, with a query as the source.")

    for position in range(len(spec.steps)):
        if spec.step_name(position) in map(spec.step_name, range(position)):
            findings.under("steps", position).add("name", f"two steps are called '{spec.step_name(position)}'.")

    tables = [*_TABLES, *_public_use(job), *(name for step in steps for name in step.extra_tables)]
    for position, estimate in enumerate(spec.estimates):
        for name in _clashes(estimate.tables, tables):
            findings.under("estimates", position).add("name", f"another table is called '{name}'. Rename it.")
        tables += estimate.tables

    if longest := job.scope.dialect.longest_name:
        by = [text for estimate in spec.estimates for text in estimate.by]
        for name in (*added, *audit, *by, *(field.name for field in job.scope.with_derived)):
            if len(name.encode()) > longest:
                findings.add("source", f"the column '{name}' is longer than this engine's {longest} bytes. Shorten it.")


def _public_use(job: Job) -> list[str]:
    return ["public_use", "public_use_scales"] if job.spec.public_use else []


def _clashes(names: Iterable[str], others: Iterable[str]) -> list[str]:
    taken = {other.lower() for other in others}
    return [name for name in names if name.lower() in taken]
