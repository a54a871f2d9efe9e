"""The outlier edit of Hidiroglou and Berthelot (1986, section 2.1), and the three that they review."""

from typing import Annotated, ClassVar, Literal

import pydantic

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.methods.editing.quartiles import quartiles
from sqlimpute.pipeline.bases import InClasses
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.classes import Classes
from sqlimpute.records.state import Change, State
from sqlimpute.spec.base import Condition, Listed, Name, Number

_STATES = {"flag": State.GIVEN, "exclude": State.EXCLUDED, "impute": State.BLANKED}
_OPTIONS = {
    "hidiroglou_berthelot": ("u", "a", "c"),
    "quartile": ("c",),
    "chebyshev": ("c",),
    "range": ("lower", "upper"),
}


class Outliers(InClasses):
    """Finds the reported values, or their ratios to `against`, that lie beyond their class's bounds."""

    is_numeric: ClassVar[bool] = True
    moves: ClassVar[bool] = False

    method: Literal["outliers"] = "outliers"
    checked: Annotated[Listed[Name], pydantic.Field(alias="check", min_length=1)]
    against: Number | None = None
    rule: Literal["hidiroglou_berthelot", "quartile", "chebyshev", "range"] = "hidiroglou_berthelot"
    u: Annotated[float, pydantic.Field(ge=0, le=1)] = 0.5
    a: Annotated[float, pydantic.Field(ge=0)] = 0.05
    c: Annotated[float, pydantic.Field(gt=0)] = 4
    lower: float | None = None
    upper: float | None = None
    action: Literal["flag", "exclude", "impute"] = "flag"
    where: Condition | None = None
    donors: Condition | None = None

    def numeric_columns(self, job: Job) -> list[Field]:
        return list(dict.fromkeys(job.scope.field(name) for name in self.checked))

    def targets(self, job: Job) -> list[Field]:
        return [] if self.action == "flag" else self.numeric_columns(job)

    def writes_fractions(self, job: Job, target: Field) -> bool:
        return False

    def check(self, job: Job, findings: Findings) -> None:
        for field in self.numeric_columns(job):
            if not field.is_number:
                findings.add("check", f"'{field.name}' is {field.kind}. Only numbers can be outliers.")
        for option in ("u", "a", "c", "lower", "upper"):
            if option not in _OPTIONS[self.rule] and getattr(self, option) != Outliers.model_fields[option].default:
                findings.add(
                    option, f"the {self.rule} rule takes only {', '.join(_OPTIONS[self.rule])}. Drop `{option}`."
                )
        if self.rule == "range" and self.lower is None and self.upper is None:
            findings.add("rule", "the range rule needs a bound. Give `lower`, `upper` or both.")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            findings.add("lower", f"lower ({self.lower}) is above upper ({self.upper}). Swap them.")

    def apply(self, run: StepRun) -> None:
        # The summary counts flags on these columns, even if the step cannot change them.
        run.record.targets = self.numeric_columns(run.job)
        for field in run.record.targets:
            self._edit(run, field)

    def _edit(self, run: StepRun, field: Field) -> None:
        ws, records = run.ws, run.before
        texts = {"against": self.against, "where": self.where, "donors": self.donors}
        exprs = {name: text and run.scope.expr(text) for name, text in texts.items()}
        reported = [int(State.GIVEN), int(State.ADJUSTED)]
        options = {"field": field, "reported": reported, "excluded": int(State.EXCLUDED), **exprs}
        totals = {name: render(f"methods/editing/outliers:{name}") for name in ("donors", "waiting", "skipped")}
        # The fewest records that can set a class's bounds.
        least = 0 if self.rule == "range" else max(self.min_donors, 2 if self.rule == "chebyshev" else 1)
        earlier: list[Relation] = []
        for level, by in enumerate(self.levels(run.job)):
            rows = ws.view(
                "measured", "methods/editing/outliers:measured", records=records.current, earlier=earlier, **options
            )
            classes = Classes(
                records, rows, by, totals, having=render("methods/editing/outliers:has_work", level=level)
            )
            in_use = classes.members("members", where=render("methods/editing/outliers:in_use", least=least))
            members = ws.table("members", "methods/editing/outliers:members", members=in_use, field=field)
            effects, bounds = self._bounds(run, members, classes.table)
            self._flag(run, field, level, effects, bounds)
            listed = {"bounds": bounds, "classes": classes.table, "field": field, "job": run.job, "step": self}
            run.record.models.append(ws.view("models", "methods/editing/outliers:models", **listed))
            earlier.append(members)
        if least:
            ws.warn_of(
                Check(
                    ws.view("unchecked", "methods/editing/outliers:unchecked", classes=classes.table, least=least),
                    f"Step {run.name}: '{field.name}' was not checked where fewer than {least} records set the bounds",
                    "Add a `collapse` level, or lower min_donors.",
                )
            )

    def _bounds(self, run: StepRun, members: Relation, classes: Relation) -> tuple[Relation, Relation]:
        """The members with their `effect`, and each class's bounds on it."""
        ws, medians = run.ws, None
        if self.rule == "hidiroglou_berthelot" and self.against:
            ratios = ws.view("ratios", "methods/editing/outliers:bounding_values", rows=members, column="measure")
            medians = ws.stored(quartiles(ws, ratios, classes, ["median"]))
        effects = ws.view("effects", "methods/editing/outliers:effects", members=members, medians=medians, u=self.u)
        if self.rule in ("range", "chebyshev"):
            return effects, ws.table(
                "bounds", f"methods/editing/outliers:{self.rule}_bounds", effects=effects, step=self
            )
        values = ws.view("values", "methods/editing/outliers:bounding_values", rows=effects, column="effect")
        options = {"quartiles": quartiles(ws, values, classes), "medians": medians, "step": self}
        return effects, ws.table("bounds", "methods/editing/outliers:quartile_bounds", **options)

    def _flag(self, run: StepRun, field: Field, level: int, effects: Relation, bounds: Relation) -> None:
        options = {"effects": effects, "bounds": bounds, "level": level, "state": int(_STATES[self.action])}
        cells = run.ws.table("cells", "methods/editing/outliers:cells", field=field, step=self, **options)
        change = Change(cells, [field], "flagged", ["level", "distance", "reason"])
        if self.action == "flag":
            run.record.changes.append(change)  # for the audit alone
        else:
            run.write(change)
