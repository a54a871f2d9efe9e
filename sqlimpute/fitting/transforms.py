"""The scale on which a model sees its target: `variables.<name>.transform`."""

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.spec.models import Logit


def forward(field: Field, value: str | None = None) -> str:
    """SQL: a value, by default the field's usable one, on the model's scale. NULL outside the transform's range."""
    number = render("binding/cells:number", value=value or field.usable, kind="float" if value else field.kind)
    return render("fitting/transforms:forward", value=number, limits=_limits(field))


def back(field: Field, value: str) -> str:
    """SQL: a value of the model's scale, in the field's units. Pass a column, since the argument is repeated."""
    return render("fitting/transforms:back", value=value, limits=_limits(field))


def range_checks(ws: Workspace, job: Job, rows: Relation, field: Field, subject: str) -> list[Check]:
    """The rule that every value of the field in `rows` can be transformed. Pass it to `ws.require`."""
    limits = _limits(field)
    if limits is None:
        return []
    wanted = "above 0" if len(limits) == 1 else f"strictly between {limits[0]:g} and {limits[1]:g}"
    offenders = ws.view("outside", "fitting/transforms:outside", rows=rows, field=field, value=forward(field), job=job)
    problem = f"{subject}: the transform of '{field.name}' needs values {wanted}, but there is"
    return [Check(offenders, problem, "Leave such records out with `donors`, or change the transform.")]


def _limits(field: Field) -> tuple[float, ...] | None:
    """The transform's range: one limit for the log, and two for the logit."""
    transform = field.rules.transform
    return transform.logit if isinstance(transform, Logit) else (0.0,) if transform else None
