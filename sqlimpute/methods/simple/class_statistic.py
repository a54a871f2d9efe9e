"""Methods that give every recipient of a class the same value, or the same multiple of its own auxiliary."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.fitted import Fitted
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Pool, Proposal, Training
from sqlimpute.records.classes import Classes


class ClassStatistic(Imputation):
    """Its model is one table: each class, with each target's statistic as <id>_fitted."""

    fills_side_by_side: ClassVar[bool] = True

    def statistics(self, training: Training) -> Relation:
        """The model's table: that of `training.classes_with`, with the statistics."""
        raise NotImplementedError

    def multiplier(self, job: Job) -> str | None:
        """SQL over a recipient's columns."""
        return None

    def fit(self, training: Training) -> Fitted:
        classes = self.statistics(training)
        if numbers := [roles for roles in training.roles if roles.fields[0].is_number]:
            options = {"classes": classes, "training": training, "all_roles": numbers, "term": self.method}
            training.run.record.models.append(
                training.ws.view("models", "methods/simple/class_statistic:models", **options)
            )
        return Fitted(classes)

    def predict(self, pool: Pool) -> Proposal:
        options = {"least": self.min_donors, "multiplier": self.multiplier(pool.job)}
        values = {
            roles.fields[0].proposed: render("methods/simple/class_statistic:proposed", roles=roles, **options)
            for roles in pool.roles
        }
        return Proposal(pool.classes.members("proposed", rows=pool.waiting, values=values), ["sample_weight"])


def fitted_column(field: Field) -> str:
    return f"{field.id}_fitted"


def by_type(fields: Sequence[Field], type_of: Callable[[Field], str]) -> list[tuple[str, list[Field]]]:
    """The fields whose values can share a column."""
    found: dict[str, list[Field]] = {}
    for field in fields:
        found.setdefault(type_of(field), []).append(field)
    return list(found.items())


def tallies(training: Training, classes: Classes, fields: Sequence[Field], value_type: str | None = None) -> Relation:
    """A table of each class_id, `target` (its place in `fields`) and donors' `value`, with their `weight`."""
    ws, template = training.ws, "methods/simple/class_statistic"
    values = {
        f"given_{fields.index(roles.fields[0])}": render(f"{template}:given", roles=roles, training=training)
        for roles in training.roles
        if roles.fields[0] in fields
    }
    members = classes.members("members", values=values)
    given = ws.view("given", f"{template}:donations", members=members, columns=list(values))
    is_reread = len(fields) > 1
    given = ws.stored(given) if is_reread else given
    counted = ws.table("tallies", f"{template}:tallies", given=given, count=len(fields), value_type=value_type)
    ws.drop(given)
    return counted


def with_statistics(classes: Classes, found: Sequence[tuple[Relation, Sequence[Field]]]) -> Relation:
    """The model's table. Each relation has class_id, `target` (its place among the fields) and `fitted`."""
    return classes.ws.table("fitted", "methods/simple/class_statistic:pivoted", classes=classes.table, found=found)
