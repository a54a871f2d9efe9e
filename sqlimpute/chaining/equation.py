"""One regression of one target, from round to round: its donors' sums, and which predictors each class uses."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqlimpute.chaining.classes import Cell, ChainClasses, Group
from sqlimpute.chaining.options import ChainOptions
from sqlimpute.chaining.selection import predictor_limit, stepwise
from sqlimpute.chaining.store import Store, columns_read, role
from sqlimpute.chaining.sums import Key, Sums, cross_products
from sqlimpute.chaining.variables import Variable
from sqlimpute.compiler.draws import Stream
from sqlimpute.compiler.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting.least_squares import aliased_message, sweep
from sqlimpute.fitting.matrix import Array
from sqlimpute.fitting.posterior import Draws
from sqlimpute.fitting.terms import INTERCEPT
from sqlimpute.pipeline.method import StepRun

# The sums grow with the square of this, and PostgreSQL admits 1,664 columns.
_MOST_COEFFICIENTS = 500
_FEW_DEGREES = 3


@dataclass(frozen=True)
class Link:
    """A target's place in the chain."""

    run: StepRun
    step: ChainOptions
    store: Store
    classes: ChainClasses
    field: Field
    target: Variable
    predictors: list[Variable]

    @cached_property
    def edits(self) -> list[Expr]:
        return [edit for edit in self.step.enforced(self.run.job).values() if self.field in edit.fields]

    @cached_property
    def rule_columns(self) -> set[str]:
        """The columns that decide where a value goes, and whether it may be written."""
        own = self.field
        rules = [own.min, own.max, self.step.adjustment(self.run.job, own), *self.edits]
        return {role(own), *columns_read([self.target.expr, *rules])}

    def recipients(self, columns: Collection[str] = ()) -> Relation:
        """The records whose cell is to be drawn now, in every copy."""
        rows = self.store.changing({*columns, *self.rule_columns})
        return self.run.ws.view("recipients", "chaining/equation:recipients", rows=rows, field=self.field)

    @property
    def draws_parameters(self) -> bool:
        return self.run.job.has_copies


@dataclass(frozen=True)
class Turn:
    """One target's visit in one round."""

    iteration: int
    is_last: bool
    # The targets that the first round has not reached. Nothing that depends on them can predict yet.
    pending: Collection[Field]


@dataclass(frozen=True)
class Sample:
    """What the donors add up to. The first axis of each array is the group."""

    groups: list[Group]
    serving: dict[Cell, Group]
    donors: Array
    # What scales the weights to add up to Kish's effective number of donors.
    shrinkage: Array
    # The cross-products of 1, the `terms` and the outcomes, under those weights.
    products: Array
    # The positions, from 1, of the equation's terms that any group uses.
    terms: list[int]
    # group x (1 and the terms): whether the group's model has it.
    used: Array

    @property
    def columns(self) -> list[str]:
        return [f"x_{position}" for position in self.terms]

    @property
    def means(self) -> Array:
        return np.asarray(self.products[:, 0] / self.products[:, 0, :1])


class Equation:
    def __init__(
        self, link: Link, outcomes: Sequence[str], *, part: str = "", among: str = "true", sets: int = 1
    ) -> None:
        """`outcomes` and `among`, which narrows the donors, are SQL. The model has `sets` of coefficients."""
        self.link, self.ws, self.part, self.among = link, link.run.ws, part, among
        self.terms = [term for predictor in link.predictors for term in predictor.terms]
        self.outcomes = {f"y_{position}": outcome for position, outcome in enumerate(outcomes, 1)}
        self._owners = [predictor for predictor in link.predictors for _ in predictor.terms]
        self._complete_sums: dict[Key, Sums] | None = None
        count = (len(self.terms) + 1) * (1 if link.step.select else sets)
        if count > _MOST_COEFFICIENTS:
            raise DataError(
                f"Step {link.run.name}: the model of '{link.field.name}' would have {count:,} coefficients, and "
                f"{_MOST_COEFFICIENTS} is the most. Give fewer predictors or categories, or add `select`."
            )

    def stream(self, turn: Turn, *names: str) -> Stream:
        return self.link.run.stream(self.link.field.name, turn.iteration, self.part, *names)

    def parameter_draws(self, turn: Turn, sample: Sample) -> Draws:
        return Draws(self.stream(turn, "parameters"), [(g.level, g.label, g.copy) for g in sample.groups])

    def sample(self, turn: Turn, serving: Mapping[Cell, Group] | None = None) -> Sample | None:
        """Sums the donors and chooses the predictors. None if no class has donors enough."""
        link, sums = self.link, self._sums()
        if serving is None:
            donors = {cell: int(found.totals[0]) for cell, found in sums.items()}
            serving = link.classes.serving(link.field, donors, link.step.min_donors)
        parts = {
            group: [sums[cell] for cell in group.cells if cell in sums] for group in dict.fromkeys(serving.values())
        }
        pooled = {group: sum(found[1:], found[0]) for group, found in parts.items() if found}
        if not pooled:
            return None
        counts, squared_weights = np.array([found.totals for found in pooled.values()]).T
        products = np.array([found.products for found in pooled.values()])
        shrinkage = products[:, 0, 0] / squared_weights
        products *= shrinkage[:, None, None]
        used = self._usable(turn, products, counts, self._chosen(turn, products, counts))
        terms = [int(position) for position in np.flatnonzero(used.any(axis=0))]
        kept = [*terms, *range(used.shape[1], products.shape[1])]
        served = {cell: group for cell, group in serving.items() if group in pooled}
        return Sample(list(pooled), served, counts, shrinkage, products[:, kept][:, :, kept], terms[1:], used[:, terms])

    def fits(self, sample: Sample, values: Mapping[str, Array], *, for_donors: Array | None = None) -> Relation:
        """Each served cell with its group's `values`, as name_0, name_1... `for_donors` marks groups to list whole."""
        blocks = [array.reshape(len(sample.groups), -1) for array in values.values()]
        names = [f"{name}_{i}" for name, block in zip(values, blocks, strict=True) for i in range(block.shape[1])]
        rows = [
            (*cell, group.model_id, group.level, sample.serving.get(cell) is group, *numbers)
            for place, (group, numbers) in enumerate(zip(sample.groups, np.hstack(blocks).tolist(), strict=True))
            for cell in group.cells
            if (sample.serving.get(cell) is group if for_donors is None else for_donors[place])
        ]
        keys = {"fit_class": "bigint", "fit_copy": "integer", "fit_id": "bigint", "level": "integer"}
        return self.ws.values("fits", {**keys, "serves": "boolean", **dict.fromkeys(names, "double")}, rows)

    def donors(self, sample: Sample, fits: Relation, values: Mapping[str, str]) -> Relation:
        """Each donor of each fit: fit_id, row_id, weight, the terms, the outcomes, and `values` (name: SQL)."""
        store, columns = self.link.store, self._columns(sample.terms) | self.link.rule_columns
        sources = {store.changing(columns): True, **({store.complete: False} if store.complete else {})}
        designs = {self._design(rows, sample.terms): has_copies for rows, has_copies in sources.items()}
        options = {"designs": designs, "fits": fits, "values": values, "columns": [*sample.columns, *self.outcomes]}
        return self.ws.view("donors", "chaining/equation:fitted_donors", ws=self.ws, **options)

    def recipients(self, sample: Sample, fits: Relation, values: Mapping[str, str]) -> Relation:
        """Each recipient that has a fit, with its own columns, those of `fits`, and `values` (name: SQL)."""
        options = {"terms": self._terms(sample.terms), "fits": fits, "values": values, "ws": self.ws}
        rows = self.link.recipients(self._columns(sample.terms))
        return self.ws.view("recipients", "chaining/equation:fitted_recipients", rows=rows, **options)

    def listed(self, sample: Sample, coefficients: Array, prefix: str = "") -> Iterator[tuple[Group, str, float]]:
        """Each group's coefficients, for the terms in their own units."""
        terms = [self.terms[position - 1] for position in sample.terms]
        for group, used, row in zip(sample.groups, sample.used, coefficients, strict=True):
            slopes = [
                (term, float(value) / term.scale)
                for term, value, is_used in zip(terms, row[1:], used[1:], strict=True)
                if is_used
            ]
            yield group, prefix + INTERCEPT, float(row[0] - sum(term.centre * slope for term, slope in slopes))
            yield from ((group, prefix + term.name, slope) for term, slope in slopes)

    def warn(self, message: str) -> None:
        self.link.run.warn(f"in the model of '{self.link.field.name}', {message}")

    def _sums(self) -> dict[Cell, Sums]:
        store, everything = self.link.store, range(1, len(self.terms) + 1)
        columns = [*self._terms(everything), *self.outcomes]

        def over(rows: Relation, *keys: str) -> dict[Key, Sums]:
            design = self._design(rows, everything)
            return cross_products(self.ws, design, keys, columns, "weight", ["1", "weight * weight"])

        if self._complete_sums is None:
            self._complete_sums = over(store.complete, "class_id") if store.complete else {}
        changing = over(store.changing(self._columns(everything) | self.link.rule_columns), "class_id", "copy_id")
        sums = {}
        for cell in self.link.classes.ladders:
            if parts := list(filter(None, (changing.get(cell), self._complete_sums.get(cell[:1])))):
                sums[cell] = sum(parts[1:], parts[0])
        return sums

    def _chosen(self, turn: Turn, products: Array, donors: Array) -> Array:
        """Which of 1 and the terms each group wants."""
        ready: dict[Variable, list[int]] = {}
        for position, owner in enumerate(self._owners, 1):
            if not any(source in turn.pending for source in owner.sources):
                ready.setdefault(owner, []).append(position)
        candidates, select = list(ready.values()), self.link.step.select
        chosen = np.zeros((len(products), len(self.terms) + 1), bool)
        chosen[:, 0] = True
        if select is None:
            chosen[:, [position for positions in candidates for position in positions]] = True
            return chosen
        centred = sweep(products, [0])[0]
        # What is left of a constant is rounding error.
        varies = np.diagonal(centred, axis1=1, axis2=2) > 1e-10 * np.diagonal(products, axis1=1, axis2=2)
        centred *= varies[:, :, None] & varies[:, None, :]
        outcomes = list(range(chosen.shape[1], products.shape[1]))
        for row, matrix, count in zip(chosen, centred, donors, strict=True):
            limit = select.max_predictors or predictor_limit(int(count))
            for place in stepwise(matrix, candidates, outcomes, select.min_gain, limit):
                row[candidates[place]] = True
        return chosen

    def _usable(self, turn: Turn, products: Array, donors: Array, chosen: Array) -> Array:
        """The chosen terms, less those that are aliased, and those that would leave no degree of freedom."""
        size = chosen.shape[1]
        wanted = products[:, :size, :size] * (chosen[:, :, None] & chosen[:, None, :])
        free = chosen & ~sweep(wanted, map(int, np.flatnonzero(chosen.any(axis=0))))[1]
        used = free & (free.cumsum(axis=1) <= np.maximum(donors - 1, 1)[:, None])
        if turn.is_last:
            applies = self.link.field.applies
            # A filter question is constant among those who answered its follow-up, which is no news.
            is_news = [not (applies and owner.expr.field in applies.fields) for owner in self._owners]
            dropped = (chosen & ~free)[:, 1:] & np.array(is_news, bool)
            if message := aliased_message([term.name for term in self.terms], dropped):
                self.warn(message)
            if (donors - free.sum(axis=1) < _FEW_DEGREES).any():
                self.warn(
                    "a class has hardly more donors than terms, or fewer. The last terms go where they must, and the "
                    "draws may be wild. Raise min_donors and add `collapse`, or add `select`."
                )
        return np.asarray(used)

    def _terms(self, positions: Sequence[int]) -> dict[str, str]:
        return {f"x_{position}": self.terms[position - 1].scaled for position in positions}

    def _columns(self, positions: Sequence[int]) -> set[str]:
        return set().union(*(self._owners[position - 1].columns for position in positions))

    def _design(self, rows: Relation, positions: Sequence[int]) -> Relation:
        options = {"terms": self._terms(positions), "outcomes": self.outcomes, "among": self.among}
        return self.ws.view("design", "chaining/equation:design", rows=rows, field=self.link.field, **options)
