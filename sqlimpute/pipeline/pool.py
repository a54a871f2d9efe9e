"""One level of one step: its records' roles, the donors that a method fits, and the recipients that it fills."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.fitted import Fitted
from sqlimpute.pipeline.history import Served
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.writer import Writer
from sqlimpute.records.classes import Classes
from sqlimpute.records.state import Records


@dataclass(frozen=True)
class Group:
    """Targets that are filled in the same statements."""

    fields: list[Field]
    # Follow-up questions whose filter is in the group. A donor may have skipped them; a recipient must lack a filter.
    skippable: frozenset[Field] = frozenset()
    # Whether they share their donors and recipients. If not, each has its own, and none may depend on another.
    is_joint: bool = True


@dataclass(frozen=True)
class Roles:
    """Targets that share their donors and recipients, and the columns that mark and count those."""

    fields: list[Field]
    prefix: str = ""

    @property
    def is_donor(self) -> str:
        return f"{self.prefix}is_donor"

    @property
    def is_recipient(self) -> str:
        return f"{self.prefix}is_recipient"

    @property
    def donors(self) -> str:
        return f"{self.prefix}donors"

    @property
    def recipients(self) -> str:
        return f"{self.prefix}recipients"


@dataclass(frozen=True)
class Proposal:
    """Values for some recipients: their columns, each field's `proposed` column, and the audit's `extras`."""

    values: Relation
    extras: Sequence[str] = ()


class Level:
    """The records, as one level of a step sees them. Nothing is computed until it is asked for."""

    def __init__(
        self,
        run: StepRun,
        step: Imputes,
        records: Records,
        group: Group,
        level: int = 0,
        by: Sequence[Expr] = (),
        earlier: Sequence[Relation] = (),
    ) -> None:
        self.run, self.ws, self.job, self.scope = run, run.ws, run.job, run.scope
        self.step, self.records, self.group, self.level, self.by = step, records, group, level, list(by)
        self.writer = Writer(run, step, group.fields, is_joint=group.is_joint)
        self.fields = self.writer.fields
        self.roles = [Roles(self.fields)] if group.is_joint else [Roles([f], f"{f.id}_") for f in self.fields]
        self.where = self.scope.expr(step.where) if step.where else None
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
        """All records, with `weight` and the marks of the `roles`."""
        step, writer = self.step, self.writer
        fixed = [f for f in self.fields if step.copies_values and (f.min or f.max) and not writer.bounds_vary(f)]
        in_bounds = {field: writer.within_bounds(field, field.id) for field in fixed}
        donors = step.donors and self.scope.expr(step.donors)
        return self.ws.view("pool", "pipeline/pool:everyone", pool=self, donors=donors, in_bounds=in_bounds)

    @cached_property
    def waiting(self) -> Relation:
        """All recipients, whatever their class has."""
        marks = [roles.is_recipient for roles in self.roles]
        return self.ws.view("waiting", "pipeline/pool:marked", rows=self.everyone, marks=marks)

    def propose_to_all(self, values: Mapping[Field, str]) -> Proposal:
        """Proposes SQL over their own columns to all who are `waiting`."""
        if not self.group.is_joint:
            marks = {roles.fields[0]: roles.is_recipient for roles in self.roles}
            values = {f: render("pipeline/pool:only_if", mark=marks[f], value=value) for f, value in values.items()}
        proposed = self.ws.view("proposed", "pipeline/pool:proposed", waiting=self.waiting, values=values)
        return Proposal(proposed, ["sample_weight"])

    def passed_over(self, otherwise: str, roles: Roles | None = None) -> Relation:
        """The reason for each record that stays unfilled. `otherwise` is for those that nothing else explains."""
        options = {"rows": self.everyone, "classes": None, "otherwise": otherwise, "roles": roles or self.roles[0]}
        return self.ws.view("passed_over", "pipeline/pool:passed_over", pool=self, **options)

    def _in_use(self, classes: Classes, name: str, roles: Roles, mark: str, rows: Relation | None = None) -> Relation:
        """The marked rows of the classes that have enough donors."""
        where = render("pipeline/pool:in_use", mark=mark, roles=roles, least=self.step.min_donors)
        return classes.members(name, where=where, rows=rows)


class Training(Level):
    """What a method fits."""

    def classes_with(self, totals: Mapping[str, str]) -> Classes:
        """The classes that need a model, with the counts of the `roles` and these totals."""
        counts = {
            name: render("pipeline/pool:counted", mark=mark)
            for roles in self.roles
            for name, mark in ((roles.donors, roles.is_donor), (roles.recipients, roles.is_recipient))
        }
        having = None if self.run.fits_all else render("pipeline/pool:has_recipients", all_roles=self.roles)
        return Classes(
            self.records, self.everyone, self.by, {**counts, **totals}, having, spans_periods=self.step.spans_periods
        )

    @cached_property
    def classes(self) -> Classes:
        """A joint group's classes, with their `donors`, `recipients` and `largest_weight`."""
        return self.classes_with({"largest_weight": render("pipeline/pool:largest_weight")})

    @cached_property
    def donors(self) -> Relation:
        """The donors of the classes that have enough: the records' columns, class_id and a positive `weight`."""
        return self._in_use(self.classes, "donors", self.roles[0], "is_donor")

    def needs_model(self, roles: Roles) -> str:
        """SQL over the alias `classes`: the class has enough donors of these targets, and a use for them."""
        return render("pipeline/pool:needs_model", roles=roles, least=self.step.min_donors, all=self.run.fits_all)

    def fitted(self, *, details: Any = None, **tables: Relation) -> Fitted:
        return Fitted(self.classes.table, tables, details)

    def donor_records(self) -> Relation:
        """The table `donors` of a model that hands out its donors' values: all of them, with the records' columns."""
        return self.ws.view("donors", "pipeline/pool:marked", rows=self.everyone, marks=["is_donor"])


class Pool(Level):
    """The recipients that a method fills, in the classes of a model."""

    def __init__(self, model: Fitted, *level: Any) -> None:
        super().__init__(*level)
        self.model = model
        self.classes = Classes(
            self.records, self.everyone, self.by, table=model.classes, spans_periods=self.step.spans_periods
        )

    @cached_property
    def donors(self) -> Relation:
        """The model's `donors`, as in Training.donors."""
        return self._in_use(self.classes, "donors", self.roles[0], "true", self.model.tables["donors"])

    @cached_property
    def recipients(self) -> Relation:
        """The recipients of the classes that have enough donors: the records' columns, class_id and `weight`."""
        return self._in_use(self.classes, "recipients", self.roles[0], "is_recipient")

    def left_over(self, cells: Relation) -> int:
        """How many recipients these cells leave waiting."""
        options = {"pool": self, "cells": cells, "are_counted": not self.run.applies_models}
        return int(self.ws.fetch("pipeline/pool:left_over", **options)[0][0])

    def served(self, cells: Relation) -> list[Served]:
        """What the variance needs to know of a level that was fitted on these same records."""
        found = []
        for roles in self.roles:
            donors = self._in_use(self.classes, "donors", roles, roles.is_donor)
            recipients = self._in_use(self.classes, "recipients", roles, roles.is_recipient)
            classes = self.classes.table
            if roles.prefix:
                classes = self.ws.view("classes", "pipeline/pool:classes_of", classes=classes, roles=roles)
            parts = (donors, recipients, classes, cells, self.model.details, self.records.fields)
            found.append(Served(roles.fields, self.level, *parts))
        return found

    def passed_over(self, otherwise: str, roles: Roles | None = None) -> Relation:
        options = {"classes": self.classes.table, "otherwise": otherwise, "roles": roles or self.roles[0]}
        return self.ws.view("passed_over", "pipeline/pool:passed_over", pool=self, rows=self._placed, **options)

    @cached_property
    def _placed(self) -> Relation:
        return self.classes.members("gaps", keep=True)
