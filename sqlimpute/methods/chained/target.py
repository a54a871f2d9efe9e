"""A target's place in the chain."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting.terms import columns_read
from sqlimpute.methods.chained.classes import ClassHierarchy
from sqlimpute.methods.chained.options import ChainOptions
from sqlimpute.methods.chained.store import Store, role
from sqlimpute.methods.chained.variables import ModelVariable
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.writer import Writer


@dataclass(frozen=True)
class ChainTarget:
    """One target, with the predictors that its model may use and what the whole chain shares."""

    run: StepRun
    step: ChainOptions
    store: Store
    classes: ClassHierarchy
    field: Field
    variable: ModelVariable
    predictors: list[ModelVariable]

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.run, self.step, [self.field])

    @cached_property
    def rule_columns(self) -> set[str]:
        """The columns that decide where a value goes, and whether it may be written."""
        own = self.field
        rules = [own.min, own.max, self.writer.adjustments[own], *self.writer.edits]
        return {role(own), *columns_read([self.variable.expr, *rules])}

    @cached_property
    def term_names(self) -> list[tuple[str, str]]:
        """Each term's predictor and name, by which a kept model knows it."""
        return [(predictor.expr.name, term.name) for predictor in self.predictors for term in predictor.terms]

    @cached_property
    def may_be_unseen(self) -> list[ModelVariable]:
        """The predictors that could have a category here which the model was not fitted on."""
        return [one for one in self.predictors if one.is_labelled] if self.run.applies_models else []

    def recipients(self, columns: Collection[str] = (), unseen: Collection[ModelVariable] = ()) -> Relation:
        """The records whose cell is to be drawn now, in every copy, but for those with an `unseen` category."""
        rows = self.store.changing(self.rule_columns.union(columns, *(one.columns for one in unseen)))
        options = {"rows": rows, "field": self.field, "unseen": unseen}
        return self.run.ws.view("recipients", "methods/chained/equation:recipients", **options)

    @property
    def draws_parameters(self) -> bool:
        return self.run.job.has_copies


@dataclass(frozen=True)
class Visit:
    """One target's update in one round."""

    iteration: int
    is_last: bool
    # The targets that the first round has not reached. Nothing that depends on them can predict yet.
    pending: Collection[Field]
    # Whether its fit is kept for other records, so that it must cover the classes that have no gap here too.
    is_kept: bool = False

    def may_use(self, predictor: ModelVariable) -> bool:
        return not any(source in self.pending for source in predictor.sources)
