"""The donors and recipients of one level of one step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.writer import Writer
from sqlimpute.records.classes import Classes
from sqlimpute.records.state import Records


@dataclass(frozen=True)
class Group:
    """Targets that are filled together."""

    fields: list[Field]
    # Follow-up questions whose filter is in the group. A donor may have skipped them; a recipient must lack a filter.
    skippable: frozenset[Field] = frozenset()


@dataclass(frozen=True)
class Proposal:
    """Values for some recipients: their columns, each field's `proposed` column, and the audit's `extras`."""

    values: Relation
    extras: Sequence[str] = ()
    # Kept in Served.fit, for the method's `rao_shao_adjustment`.
    fit: Any = None


class Pool:
    """What a method learns from and fills. Nothing is computed until it is asked for."""

    def __init__(
        self,
        run: StepRun,
        step: Imputes,
        records: Records,
        group: Group,
        level: int,
        by: Sequence[Expr],
        earlier: Sequence[Relation] = (),
    ) -> None:
        self.run, self.ws, self.job, self.scope = run, run.ws, run.job, run.scope
        self.step, self.records, self.group, self.level, self.by = step, records, group, level, list(by)
        self.writer = Writer(run, step, group.fields)
        self.fields = self.writer.fields
        # The cells that earlier levels wrote. Their records wait no longer.
        self.earlier = list(earlier)

    @property
    def field(self) -> Field:
        """The target of a method that fills one at a time."""
        (field,) = self.fields
        return field

    def stream(self, *names: str | int) -> Stream:
        return self.run.stream(min(field.name for field in self.fields), self.level, *names)

    @cached_property
    def everyone(self) -> Relation:
        """All records, with `weight`, `is_donor` and `is_recipient`."""
        step, scope = self.step, self.scope
        fixed = [f for f in self.fields if step.copies_values and (f.min or f.max) and not self.writer.bounds_vary(f)]
        return self.ws.view(
            "pool",
            "pipeline/pool:everyone",
            pool=self,
            where=step.where and scope.expr(step.where),
            donors=step.donors and scope.expr(step.donors),
            in_bounds=[self.writer.within_bounds(field, field.id) for field in fixed],
        )

    @cached_property
    def classes(self) -> Classes:
        """The classes that have recipients, with their counts of `donors` and `recipients` and `largest_weight`."""
        totals = {name: render(f"pipeline/pool:{name}") for name in ("donors", "recipients", "largest_weight")}
        return Classes(self.records, self.everyone, self.by, totals, having=render("pipeline/pool:has_recipients"))

    @cached_property
    def donors(self) -> Relation:
        """The donors of the classes that have enough: the records' columns, class_id and a positive `weight`."""
        return self._members("donors", "is_donor")

    @cached_property
    def recipients(self) -> Relation:
        """The recipients of those classes, with the same columns."""
        return self._members("recipients", "is_recipient")

    @cached_property
    def waiting(self) -> Relation:
        """All recipients, whatever their class has."""
        return self.ws.view("waiting", "pipeline/pool:waiting", everyone=self.everyone)

    def propose_to_all(self, values: Mapping[Field, str]) -> Proposal:
        """Proposes SQL over their own columns to all who are `waiting`."""
        return Proposal(self.ws.view("proposed", "pipeline/pool:proposed", waiting=self.waiting, values=values))

    def passed_over(self, otherwise: str, *, in_classes: bool = True) -> Relation:
        """The reason for each record that stays unfilled. `otherwise` is for those whose class had enough donors."""
        rows = self.classes.members("gaps", keep=True) if in_classes else self.everyone
        where = self.step.where and self.scope.expr(self.step.where)
        options = {"rows": rows, "where": where, "in_classes": in_classes, "otherwise": otherwise}
        return self.ws.view("passed_over", "pipeline/pool:passed_over", pool=self, **options)

    def _members(self, name: str, role: str) -> Relation:
        return self.classes.members(name, where=render("pipeline/pool:in_use", role=role, least=self.step.min_donors))
