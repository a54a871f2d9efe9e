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
from sqlimpute.methods.chained.classes import FinestClass, ModelClass
from sqlimpute.methods.chained.matrix import ChainMatrix
from sqlimpute.methods.chained.selection import selected
from sqlimpute.methods.chained.target import ChainTarget, Visit
from sqlimpute.methods.chained.variables import ModelVariable

# The sums grow with the square of this, and PostgreSQL admits 1,664 columns.
_MOST_COEFFICIENTS = 500
_FEW_DEGREES = 3


@dataclass(frozen=True)
class SufficientStatistics:
    """What the donors add up to. The first axis of each array is the group."""

    groups: list[ModelClass]
    serving: dict[FinestClass, ModelClass]
    donors: Array
    # What scales the weights to add up to Kish's effective number of donors.
    weight_scale: Array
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
        self, target: ChainTarget, outcomes: Sequence[str], *, part: str = "", among: str = "true", sets: int = 1
    ) -> None:
        """`outcomes` and `among`, which narrows the donors, are SQL. The model has `sets` of coefficients."""
        self.target, self.ws, self.part = target, target.run.ws, part
        self.matrix = ChainMatrix(target, outcomes, among)
        self.terms = self.matrix.terms
        count = (len(self.terms) + 1) * (1 if target.step.select else sets)
        if count > _MOST_COEFFICIENTS:
            raise DataError(
                f"Step {target.run.name}: the model of '{target.field.name}' would have {count:,} coefficients, and "
                f"{_MOST_COEFFICIENTS} is the most. Give fewer predictors or categories, or add `select`."
            )

    def stream(self, visit: Visit, *names: str) -> Stream:
        return self.target.run.stream(self.target.field.name, visit.iteration, self.part, *names)

    def parameter_draws(self, visit: Visit, sums: SufficientStatistics) -> Draws:
        return Draws(self.stream(visit, "parameters"), [(g.level, g.label, g.copy) for g in sums.groups])

    def statistics(
        self, visit: Visit, serving: Mapping[FinestClass, ModelClass] | None = None
    ) -> SufficientStatistics | None:
        """Sums the donors and chooses the predictors. None if no class has donors enough."""
        target, classes = self.target, self.target.classes
        finest_totals, finest_products = self.matrix.sums(visit)
        if serving is None:
            serving = classes.serving(target.field, finest_totals[:, 0].tolist(), target.step.min_donors)
        members = {
            group: [classes.places[finest] for finest in group.members] for group in dict.fromkeys(serving.values())
        }
        pooled = {group: places for group, places in members.items() if finest_totals[places, 0].any()}
        if not pooled:
            return None
        counts, squared_weights = np.array([finest_totals[places].sum(axis=0) for places in pooled.values()]).T
        products = np.array([finest_products[places].sum(axis=0) for places in pooled.values()])
        weight_scale = products[:, 0, 0] / squared_weights
        products *= weight_scale[:, None, None]
        used = self._usable(visit, products, counts, self._chosen(visit, products, counts))
        terms = [int(position) for position in np.flatnonzero(used.any(axis=0))]
        kept = [*terms, *range(used.shape[1], products.shape[1])]
        served = {finest: group for finest, group in serving.items() if group in pooled}
        return SufficientStatistics(
            list(pooled), served, counts, weight_scale, products[:, kept][:, :, kept], terms[1:], used[:, terms]
        )

    def fits(
        self, sums: SufficientStatistics, values: Mapping[str, Array], *, for_donors: Array | None = None
    ) -> Relation:
        """Each served cell with its group's `values`, as name_0, name_1...

        With `for_donors`, which marks some groups, it lists all cells of those groups instead, served or not.
        """
        blocks = [array.reshape(len(sums.groups), -1) for array in values.values()]
        names = [f"{name}_{i}" for name, block in zip(values, blocks, strict=True) for i in range(block.shape[1])]
        rows = [
            (*finest, group.model_id, group.level, sums.serving.get(finest) is group, *numbers)
            for place, (group, numbers) in enumerate(zip(sums.groups, np.hstack(blocks).tolist(), strict=True))
            for finest in group.members
            if (sums.serving.get(finest) is group if for_donors is None else for_donors[place])
        ]
        keys = {"fit_class": "bigint", "fit_copy": "integer", "fit_id": "bigint", "level": "integer"}
        return self.ws.values("fits", {**keys, "serves": "boolean", **dict.fromkeys(names, "double")}, rows)

    def donors(self, sums: SufficientStatistics, fits: Relation, values: Mapping[str, str]) -> Relation:
        """Each donor of each fit: fit_id, row_id, weight, the terms, the outcomes, and `values` (name: SQL)."""
        store, matrix = self.target.store, self.matrix
        sources = {
            store.changing(matrix.columns(sums.terms)): True,
            **({store.complete: False} if store.complete else {}),
        }
        designs = {matrix.donors(rows, sums.terms): has_copies for rows, has_copies in sources.items()}
        options = {"designs": designs, "fits": fits, "values": values, "columns": [*sums.columns, *matrix.outcomes]}
        return self.ws.view("donors", "methods/chained/equation:fitted_donors", ws=self.ws, **options)

    def recipients(self, sums: SufficientStatistics, fits: Relation, values: Mapping[str, str]) -> Relation:
        """Each recipient that has a fit, with its own columns, those of `fits`, and `values` (name: SQL)."""
        options = {"terms": self.matrix.values(sums.terms), "fits": fits, "values": values, "ws": self.ws}
        rows = self.target.recipients(self.matrix.columns(sums.terms))
        return self.ws.view("recipients", "methods/chained/equation:fitted_recipients", rows=rows, **options)

    def listed(
        self, sums: SufficientStatistics, coefficients: Array, prefix: str = ""
    ) -> Iterator[tuple[ModelClass, str, float]]:
        """Each group's coefficients, for the terms in their own units."""
        terms = [self.terms[position - 1] for position in sums.terms]
        for group, used, row in zip(sums.groups, sums.used, coefficients, strict=True):
            slopes = [
                (term, float(value) / term.scale)
                for term, value, is_used in zip(terms, row[1:], used[1:], strict=True)
                if is_used
            ]
            yield group, prefix + INTERCEPT, float(row[0] - sum(term.centre * slope for term, slope in slopes))
            yield from ((group, prefix + term.name, slope) for term, slope in slopes)

    def warn(self, message: str) -> None:
        self.target.run.warn(f"in the model of '{self.target.field.name}', {message}")

    def _chosen(self, visit: Visit, products: Array, donors: Array) -> Array:
        """Which of 1 and the terms each group wants."""
        ready: dict[ModelVariable, list[int]] = {}
        for position, owner in enumerate(self.matrix.owners, 1):
            if visit.may_use(owner):
                ready.setdefault(owner, []).append(position)
        candidates, select, size = list(ready.values()), self.target.step.select, len(self.terms) + 1
        wanted = selected(products, donors, candidates, size, select) if select else [candidates] * len(products)
        chosen = np.zeros((len(products), size), bool)
        for row, predictors in zip(chosen, wanted, strict=True):
            row[[0, *(position for positions in predictors for position in positions)]] = True
        return chosen

    def _usable(self, visit: Visit, products: Array, donors: Array, chosen: Array) -> Array:
        """The chosen terms, less those that are aliased, and those that would leave no degree of freedom."""
        size = chosen.shape[1]
        wanted = products[:, :size, :size] * (chosen[:, :, None] & chosen[:, None, :])
        free = chosen & ~sweep(wanted, map(int, np.flatnonzero(chosen.any(axis=0))))[1]
        used = free & (free.cumsum(axis=1) <= np.maximum(donors - 1, 1)[:, None])
        if visit.is_last:
            applies = self.target.field.applies
            # A filter question is constant among those who answered its follow-up, as expected.
            is_unexpected = [not (applies and owner.expr.field in applies.fields) for owner in self.matrix.owners]
            dropped = (chosen & ~free)[:, 1:] & np.array(is_unexpected, bool)
            for message in alias_warnings(self.terms, dropped, products[:, 0, 1:size] / products[:, 0, :1]):
                self.warn(message)
            if (donors - free.sum(axis=1) < _FEW_DEGREES).any():
                self.warn(
                    "a class has hardly more donors than terms, or fewer. The last terms go where they must, and the "
                    "draws may be wild. Raise min_donors and add `collapse`, or add `select`."
                )
        return np.asarray(used)
