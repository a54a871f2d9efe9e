"""The sums that the calibration equations need, from points: records, distinct patterns of them, or units.

A record has one category of each margin, so it holds the number of its cell, and no column for each indicator. A unit
may have several, and holds its members' weighted mean of every term.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.sums import Array, sums_by
from sqlimpute.methods.weighting.distances import Distance


@dataclass(frozen=True)
class PointSums:
    """The Equations of the classes `class_ids`, which are sorted."""

    ws: Workspace
    # class_id, sample_weight, the `crossings`, and x_<term> for each of the `dense` terms.
    points: Relation
    # The columns that hold a point's cell in the crossing of some margins. Cells are numbered through all of them.
    crossings: Sequence[str]
    dense: Sequence[int]
    # Each cell, and then each dense term, by term: 1 where it adds to that term.
    basis: Array
    distance: Distance
    class_ids: Array

    @property
    def is_linear(self) -> bool:
        return self.distance.is_linear

    @property
    def _cells(self) -> int:
        return len(self.basis) - len(self.dense)

    def multiplied(self, coefficients: Array, wanted: Array, rows: Relation | None = None) -> Relation:
        """The points of the wanted classes, or other rows like them, as in the template `distances`."""
        ws, ids, expanded = self.ws, self.class_ids[wanted].tolist(), coefficients[wanted] @ self.basis.T
        by_cell, by_term = expanded[:, : self._cells], expanded[:, self._cells :]
        types = {"class_id": "bigint", **{f"b_{term}": "double" for term in self.dense}}
        slopes = ws.values("slopes", types, [(one, *own) for one, own in zip(ids, by_term.tolist(), strict=True)])
        effects = None
        if by_cell.any():
            listed = [(one, *pair) for one, own in zip(ids, by_cell.tolist(), strict=True) for pair in enumerate(own)]
            effects = ws.values("effects", {"class_id": "bigint", "cell": "integer", "effect": "double"}, listed)
        options = {"sums": self, "rows": rows or self.points, "slopes": slopes, "effects": effects}
        predicted = ws.view("predicted", "methods/weighting/calibrate:predicted", **options)
        options = {"rows": predicted, "distance": self.distance, "ws": ws}
        return ws.view("multiplied", "methods/weighting/distances:multiplied", **options)

    def totals(self, coefficients: Array, wanted: Array) -> tuple[Array, Array]:
        totals, integrals = np.zeros((len(coefficients), len(self.basis))), np.zeros(len(coefficients))
        with self.ws.scratch():
            classes, cells, sums = self._sums("totals", self.multiplied(coefficients, wanted), 2 + len(self.dense))
        if self.crossings:
            totals[classes, cells] = sums[:, 0]
        # Each crossing holds every point once.
        shares = sums / max(len(self.crossings), 1)
        np.add.at(integrals, classes, shares[:, 1])
        np.add.at(totals[:, self._cells :], classes, shares[:, 2:])
        return totals @ self.basis, integrals

    def matrices(self, coefficients: Array, wanted: Array) -> Array:
        size = len(self.basis)
        matrices, dense = np.zeros((len(coefficients), size, size)), np.arange(self._cells, size)
        with self.ws.scratch():
            rows = self.multiplied(coefficients, wanted)
            if self.crossings:
                classes, cells, sums = self._sums("within_cells", rows, 1 + len(dense))
                matrices[classes, cells, cells] = sums[:, 0]
                classes, cells = classes[:, None], cells[:, None]
                matrices[classes, cells, dense] = matrices[classes, dense, cells] = sums[:, 1:]
            if len(self.crossings) > 1:
                classes, cells, sums = self._sums("between_cells", rows, 2)
                others = sums[:, 0].astype(int)
                matrices[classes, cells, others] = matrices[classes, others, cells] = sums[:, 1]
            if self.dense:
                weighed = self.ws.view("weighed", "methods/weighting/calibrate:by_slope", rows=rows, dense=self.dense)
                found = sums_by(self.ws, weighed, ["class_id"], (), [f"x_{term}" for term in self.dense], "weight")
                classes = np.searchsorted(self.class_ids, [key for (key,) in found.keys])
                matrices[np.ix_(classes, dense, dense)] = found.products
        return np.asarray(self.basis.T @ matrices @ self.basis)

    def _sums(self, macro: str, rows: Relation, width: int) -> tuple[Array, Array, Array]:
        """For each of the query's rows: the place of its class, its cell, and its other columns."""
        fetched = self.ws.fetch(f"methods/weighting/calibrate:{macro}", rows=rows, sums=self)
        numbers = np.array(fetched, float).reshape(len(fetched), 2 + width)
        return np.searchsorted(self.class_ids, numbers[:, 0]), numbers[:, 1].astype(int), numbers[:, 2:]
