"""Spells out `impute: "*"` as the columns that a step's method can take."""

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.pipeline.bases import Imputes, InClasses
from sqlimpute.pipeline.method import Method
from sqlimpute.replicates.supplied import replicate_weight_fields
from sqlimpute.spec.base import TargetText, references

_EVERY = "*"


def spell_out_targets(job: Job, steps: dict[int, Method], findings: Findings) -> None:
    """Replaces those steps, in `steps` and in the job's spec. A column that is called * stays that column."""
    starred = [place for place, step in steps.items() if _EVERY in (getattr(step, "impute", None) or ())]
    if not starred or job.scope.find(_EVERY):
        return
    for place in starred:
        names = [name for name in getattr(steps[place], "impute", ()) if name != _EVERY]
        others = _with_targets(steps[place], names)
        taken = _reserved(job, others) | set(map(job.scope.find, names))
        names += [TargetText(f.name) for f in job.scope.fields if f not in taken and _can_take(others, f)]
        if not names:
            remedy = "It leaves out the key, the period, the design, and what the step itself needs. Name the columns."
            findings.under("steps", place).add("impute", f"{others.method} can take no column of `*`. {remedy}")
        steps[place] = _with_targets(others, names)
    spelled = [steps.get(place, step) for place, step in enumerate(job.spec.steps)]
    job.spec = job.spec.model_copy(update={"steps": spelled})


def _with_targets(step: Method, names: list[TargetText]) -> Method:
    return step.model_copy(update={"impute": names})


def _reserved(job: Job, step: Method) -> set[Field | None]:
    """The columns that place a record, form the step's classes, or that a recipient must have already."""
    texts: list[str] = [text for _, text in references(job.spec.design)]
    texts += [text for level in (step.by, *step.collapse) for text in level] if isinstance(step, InClasses) else []
    texts += [text for place, text in references(step) if place[0] == "unit"]
    reserved: set[Field | None] = {*job.identity, job.implicate}
    # A mistake in one of these is reported with all the other references.
    for text in texts:
        with Findings().at():
            reserved |= job.scope.expr(text).reads
    with Findings().at():
        reserved |= replicate_weight_fields(job)
    with Findings().at():
        reserved.update(*(need.fields for need in step.recipient_needs(job)) if isinstance(step, Imputes) else ())
    return reserved


def _can_take(step: Method, field: Field) -> bool:
    if field.kind == "other":
        return False
    return not step.is_numeric or (field.is_number and not field.is_category)
