"""One regression of one target, from round to round: which classes it serves, and which terms each uses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.workspace import Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting.aliases import alias_warnings
from sqlimpute.fitting.least_squares import sweep
from sqlimpute.fitting.posterior import Draws
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import INTERCEPT
from sqlimpute.methods.chained.classes import Cell, Group
from sqlimpute.methods.chained.design import Design
from sqlimpute.methods.chained.selection import selected
from sqlimpute.methods.chained.target import Link, Turn
from sqlimpute.methods.chained.variables import Variable

# The sums grow with the square of this, and PostgreSQL admits 1,664 columns.
_MOST_COEFFICIENTS = 500
_FEW_DEGREES = 3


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
        self.link, self.ws, self.part = link, link.run.ws, part
        self.design = Design(link, outcomes, among)
        self.terms = self.design.terms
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
        link, classes = self.link, self.link.classes
        cell_totals, cell_products = self.design.sums(turn)
        if serving is None:
            serving = classes.serving(link.field, cell_totals[:, 0].tolist(), link.step.min_donors)
        members = {group: [classes.places[cell] for cell in group.cells] for group in dict.fromkeys(serving.values())}
        pooled = {group: places for group, places in members.items() if cell_totals[places, 0].any()}
        if not pooled:
            return None
        counts, squared_weights = np.array([cell_totals[places].sum(axis=0) for places in pooled.values()]).T
        products = np.array([cell_products[places].sum(axis=0) for places in pooled.values()])
        shrinkage = products[:, 0, 0] / squared_weights
        products *= shrinkage[:, None, None]
        used = self._usable(turn, products, counts, self._chosen(turn, products, counts))
        terms = [int(position) for position in np.flatnonzero(used.any(axis=0))]
        kept = [*terms, *range(used.shape[1], products.shape[1])]
        served = {cell: group for cell, group in serving.items() if group in pooled}
        return Sample(list(pooled), served, counts, shrinkage, products[:, kept][:, :, kept], terms[1:], used[:, terms])

    def fits(self, sample: Sample, values: Mapping[str, Array], *, for_donors: Array | None = None) -> Relation:
        """Each served cell with its group's `values`, as name_0, name_1...

        With `for_donors`, which marks some groups, it lists all cells of those groups instead, served or not.
        """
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
        store, design = self.link.store, self.design
        sources = {
            store.changing(design.columns(sample.terms)): True,
            **({store.complete: False} if store.complete else {}),
        }
        designs = {design.donors(rows, sample.terms): has_copies for rows, has_copies in sources.items()}
        options = {"designs": designs, "fits": fits, "values": values, "columns": [*sample.columns, *design.outcomes]}
        return self.ws.view("donors", "methods/chained/equation:fitted_donors", ws=self.ws, **options)

    def recipients(self, sample: Sample, fits: Relation, values: Mapping[str, str]) -> Relation:
        """Each recipient that has a fit, with its own columns, those of `fits`, and `values` (name: SQL)."""
        options = {"terms": self.design.values(sample.terms), "fits": fits, "values": values, "ws": self.ws}
        rows = self.link.recipients(self.design.columns(sample.terms))
        return self.ws.view("recipients", "methods/chained/equation:fitted_recipients", rows=rows, **options)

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

    def _chosen(self, turn: Turn, products: Array, donors: Array) -> Array:
        """Which of 1 and the terms each group wants."""
        ready: dict[Variable, list[int]] = {}
        for position, owner in enumerate(self.design.owners, 1):
            if turn.may_use(owner):
                ready.setdefault(owner, []).append(position)
        candidates, select, size = list(ready.values()), self.link.step.select, len(self.terms) + 1
        wanted = selected(products, donors, candidates, size, select) if select else [candidates] * len(products)
        chosen = np.zeros((len(products), size), bool)
        for row, predictors in zip(chosen, wanted, strict=True):
            row[[0, *(position for positions in predictors for position in positions)]] = True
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
            is_news = [not (applies and owner.expr.field in applies.fields) for owner in self.design.owners]
            dropped = (chosen & ~free)[:, 1:] & np.array(is_news, bool)
            for message in alias_warnings(self.terms, dropped, products[:, 0, 1:size] / products[:, 0, :1]):
                self.warn(message)
            if (donors - free.sum(axis=1) < _FEW_DEGREES).any():
                self.warn(
                    "a class has hardly more donors than terms, or fewer. The last terms go where they must, and the "
                    "draws may be wild. Raise min_donors and add `collapse`, or add `select`."
                )
        return np.asarray(used)
