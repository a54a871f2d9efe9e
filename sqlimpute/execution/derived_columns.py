"""The columns that steps add to the records: their place in the scope, their types, and who may read them when."""

from collections.abc import Mapping

from sqlimpute.binding.fields import Field, with_rules
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.pipeline.method import Method


def add_derived_columns(job: Job, steps: Mapping[int, Method], findings: Findings) -> None:
    """Each is a number until `settle_derived_types` finds otherwise."""
    for position, step in steps.items():
        for name in step.new_columns:
            with findings.at("steps", position, "columns", name):
                job.scope.add_derived(name, position)


def settle_derived_types(job: Job, step: Method) -> bool:
    """Gives the step's new columns the types of their values, and says whether any changed."""
    changed = [job.scope.set_derived_type(field, type_name) for field, type_name in step.new_column_types(job)]
    return any(changed)


def check_order(job: Job, steps: Mapping[int, Method], findings: Findings) -> None:
    """Refuses a step that uses a column before it is derived, and warns of one that changes its inputs afterwards."""
    if not job.scope.derived:
        return
    readers: dict[Field, str] = {}
    for position, step in steps.items():
        name, targets = job.spec.step_name(position), step.targets(job)
        read = {field for expr in step.inputs(job) for field in expr.reads}
        for field in sorted(with_rules([*targets, *read]), key=lambda field: field.position):
            if field.derived_at is not None and field.derived_at > position:
                findings.under("steps", position).add(
                    "method",
                    f"it uses '{field.name}', which only the later step {job.spec.step_name(field.derived_at)} "
                    "makes. Move one of the two, or leave out the option or the edit that reads it.",
                )
        job.warnings += [
            f"Step {name} changes '{field.name}' after step {readers[field]} has derived columns from it, "
            "which do not follow the change. Derive them last."
            for field in targets
            if field in readers
        ]
        if step.new_columns:
            readers |= dict.fromkeys(read, name)
