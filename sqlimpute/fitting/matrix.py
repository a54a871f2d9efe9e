"""A model's design matrix, which stays in the database, and the sums that are taken over it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.terms import INTERCEPT, Term
from sqlimpute.templates import render

# The first axis of an array is the group, in the order of Matrix.keys.
Array = NDArray[Any]

# PostgreSQL admits 1,664 columns in a select list. Wider sums take a scan for each batch.
_SUMS_PER_SCAN = 1600


class Matrix:
    """The terms and outcomes of one model for each group of `rows`, centred and scaled within the group.

    Rows that lack a term or an outcome, or whose `weight` (SQL) is not positive, do not enter. `groups` are columns.
    Coefficients refer to the scaled `columns` until they are passed through `uncentred`.
    """

    def __init__(
        self,
        ws: Workspace,
        rows: Relation,
        terms: Sequence[Term],
        outcomes: Sequence[str] = (),
        *,
        groups: Sequence[str] = (),
        weight: str = "weight",
    ) -> None:
        self.ws, self.terms, self.groups, self.weight = ws, list(terms), list(groups), weight
        self.names = [INTERCEPT, *(term.name for term in terms)]
        self.columns = [f"x_{position}" for position in range(len(self.names))]
        self.outcomes = [f"y_{position}" for position in range(1, len(outcomes) + 1)]
        self.values = dict(zip(self.columns[1:] + self.outcomes, [*(t.value for t in terms), *outcomes], strict=True))
        entering = ws.view("entering", "fitting/matrix:entering", rows=rows, matrix=self)
        # One row per group that has a row: fit_id, the groups' columns, and how each column is scaled.
        self.table = ws.table("scales", "fitting/matrix:scales", rows=entering, matrix=self)
        # The entering rows, with fit_id, fit_weight, the `columns` and the `outcomes`.
        self.rows = ws.view("matrix", "fitting/matrix:scaled", rows=entering, matrix=self, with_outcomes=True)

        fetched = sorted(ws.rows(self.table), key=lambda row: row[0])
        split = 1 + len(self.groups)
        numbers = np.array([row[split:] for row in fetched], float).reshape(len(fetched), 3 + 2 * len(self.values))
        self.ids: list[int] = [row[0] for row in fetched]
        self.keys: list[tuple[Any, ...]] = [tuple(row[1:split]) for row in fetched]
        self.counts, self.weight_sums, self.squared_weight_sums = numbers[:, :3].T
        # A scaled column is (value - centre) x stretch. They list the terms, then the outcomes. A constant's is 0.
        self.centres, self.stretches = numbers[:, 3::2], numbers[:, 4::2]

    def __len__(self) -> int:
        return len(self.ids)

    def over(self, rows: Relation) -> Relation:
        """Other rows that have the groups' columns, with fit_id and the `columns`. Those of no group are left out."""
        return self.ws.view("matrix", "fitting/matrix:scaled", rows=rows, matrix=self, with_outcomes=False)

    def sums(self, values: Sequence[str], rows: Relation | None = None) -> Array:
        """Each group's sum of each value (SQL), over `rows` that have fit_id, or else the entering rows."""
        totals = np.zeros((len(self), len(values)))
        if self.ids:
            keys, found = sums_by(self.ws, rows or self.rows, ["fit_id"], values)
            totals[self.places([fit_id for (fit_id,) in keys])] = found
        return totals

    def places(self, fit_ids: Sequence[int]) -> Array:
        """Where each fit lies on the first axis of an array."""
        return np.searchsorted(np.array(self.ids, np.int64), np.array(fit_ids, np.int64))

    def cross_products(
        self, columns: Sequence[str] | None = None, *, rows: Relation | None = None, weight: str = "fit_weight"
    ) -> Array:
        """Each group's weighted cross-products of some columns; by default the `columns`, then the `outcomes`."""
        columns = columns or self.columns + self.outcomes
        return symmetric(self.sums(products(columns, weight), rows), len(columns))

    @property
    def basis(self) -> Array:
        """B such that B b gives the coefficients of the original terms, and B V B' their covariance."""
        size = len(self.terms)
        basis = np.zeros((len(self), size + 1, size + 1))
        basis[:, 0, 0] = 1
        basis[:, 0, 1:] = -(self.centres * self.stretches)[:, :size]
        basis[:, range(1, size + 1), range(1, size + 1)] = self.stretches[:, :size]
        return basis

    def uncentred(self, coefficients: Array) -> Array:
        """The coefficients of the terms as the user wrote them."""
        return np.asarray(np.einsum("gij,gj->gi", self.basis, coefficients))

    def relation(self, **arrays: Array) -> Relation:
        """One row per group: fit_id, and each array as `name` or, if it has two axes, as name_0, name_1..."""
        columns: dict[str, Array] = {}
        for name, array in arrays.items():
            columns |= {name: array} if array.ndim == 1 else {f"{name}_{j}": part for j, part in enumerate(array.T)}
        cells = [[value if math.isfinite(value) else None for value in column.tolist()] for column in columns.values()]
        types = {"fit_id": "bigint", **dict.fromkeys(columns, "double")}
        return self.ws.values("fitted", types, zip(self.ids, *cells, strict=True))

    def linear_predictor(self, name: str = "b") -> str:
        """SQL over the `columns` and the coefficients that `relation` calls `name`."""
        return render("fitting/matrix:linear_predictor", columns=self.columns, name=name)

    def attach(self, rows: Relation, fitted: Relation, values: Mapping[str, str] | None = None) -> Relation:
        """Rows that have fit_id, with their group's row of a `relation`, and some `values` (name: SQL) over both."""
        return self.ws.view("attached", "fitting/matrix:attached", rows=rows, fitted=fitted, values=values or {})

    def predict(self, coefficients: Array, rows: Relation | None = None, name: str = "prediction") -> Relation:
        """The entering rows, or those of `over(rows)`, with the linear predictor as `name`."""
        scaled = self.over(rows) if rows else self.rows
        return self.attach(scaled, self.relation(b=coefficients), {name: self.linear_predictor()})

    def listed(self, names: Sequence[str], values: Array) -> Relation:
        """One row per group and name that has a value: the groups' columns, `term` and `value`."""
        rows = [
            (fit_id, name, value)
            for fit_id, row in zip(self.ids, values.tolist(), strict=True)
            for name, value in zip(names, row, strict=True)
            if value == value
        ]
        given = self.ws.values("listed", {"fit_id": "bigint", "term": "varchar", "value": "double"}, rows)
        return self.ws.view("listed", "fitting/matrix:listed", given=given, matrix=self)


def sums_by(
    ws: Workspace, rows: Relation, keys: Sequence[str], values: Sequence[str]
) -> tuple[list[tuple[Any, ...]], Array]:
    """The combinations of the key columns, in order, and each one's sum of each value. No key may be NULL."""
    found: list[tuple[Any, ...]] = []
    batches = []
    for start in range(0, len(values), _SUMS_PER_SCAN):
        batch = values[start : start + _SUMS_PER_SCAN]
        fetched = sorted(map(tuple, ws.fetch("fitting/matrix:sums", rows=rows, keys=keys, values=batch, ws=ws)))
        found = [row[: len(keys)] for row in fetched]
        batches.append(np.array([row[len(keys) :] for row in fetched], float).reshape(len(fetched), len(batch)))
    return found, np.hstack(batches) if batches else np.zeros((0, 0))


def products(columns: Sequence[str], weight: str) -> list[str]:
    """SQL for the upper triangle of the weighted cross-products, row by row."""
    return [f"{weight} * {left} * {right}" for i, left in enumerate(columns) for right in columns[i:]]


def symmetric(triangles: Array, size: int) -> Array:
    """The matrices whose upper triangles are on the last axis, in the order of `products`."""
    rows, columns = np.triu_indices(size)
    full = np.zeros((*triangles.shape[:-1], size, size))
    full[..., rows, columns] = full[..., columns, rows] = triangles
    return full
