"""A model's design matrix, which stays in the database, and the sums that are taken over it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.aliases import alias_warnings
from sqlimpute.fitting.sums import Array, sums_by
from sqlimpute.fitting.terms import INTERCEPT, Term


class Scaling:
    """A model's terms, and the `table` that centres and scales them in each group: enough to place other rows."""

    def __init__(self, ws: Workspace, terms: Sequence[Term], groups: Sequence[str], table: Relation) -> None:
        self.ws, self.terms, self.groups, self.table = ws, list(terms), list(groups), table
        self.names = [INTERCEPT, *(term.name for term in terms)]
        self.columns = [f"x_{position}" for position in range(len(self.names))]
        self.values = dict(zip(self.columns[1:], (term.value for term in terms), strict=True))

    def over(self, rows: Relation) -> Relation:
        """Other rows that have the groups' columns, with fit_id and the `columns`. Those of no group are left out."""
        return self.ws.view("matrix", "fitting/design_matrix:scaled", rows=rows, matrix=self, with_outcomes=False)


class Matrix(Scaling):
    """The terms and outcomes of one model for each group of `rows`, centred and scaled within the group.

    Rows that lack a term or an outcome, or whose `weight` (SQL) is not positive, do not enter. `groups` are columns.
    The first axis of every array is the group, in the order of `keys`.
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
        super().__init__(ws, terms, groups, table="")
        self.weight = weight
        self.outcomes = [f"y_{position}" for position in range(1, len(outcomes) + 1)]
        self.values |= zip(self.outcomes, outcomes, strict=True)
        entering = ws.view("entering", "fitting/design_matrix:entering", rows=rows, matrix=self)
        # One row per group that has a row: fit_id, the groups' columns, and how each column is scaled.
        self.table = ws.table("scales", "fitting/design_matrix:scales", rows=entering, matrix=self)
        # The entering rows, with fit_id, fit_weight, the `columns` and the `outcomes`.
        self.rows = ws.view("matrix", "fitting/design_matrix:scaled", rows=entering, matrix=self, with_outcomes=True)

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

    def sums(
        self,
        totals: Sequence[str],
        columns: Sequence[str] = (),
        *,
        rows: Relation | None = None,
        weight: str = "fit_weight",
    ) -> tuple[Array, Array]:
        """Each group's totals and products, as in `sums_by`, over `rows` with fit_id, or else the entering rows."""
        summed, products = np.zeros((len(self), len(totals))), np.zeros((len(self), len(columns), len(columns)))
        if self.ids:
            found = sums_by(self.ws, rows or self.rows, ["fit_id"], totals, columns, weight)
            places = self.places([fit_id for (fit_id,) in found.keys])
            summed[places], products[places] = found.totals, found.products
        return summed, products

    def places(self, fit_ids: Sequence[int]) -> Array:
        """Where each fit lies on the first axis of an array."""
        return np.searchsorted(np.array(self.ids, np.int64), np.array(fit_ids, np.int64))

    def cross_products(
        self, columns: Sequence[str] | None = None, *, rows: Relation | None = None, weight: str = "fit_weight"
    ) -> Array:
        """Each group's weighted cross-products of some columns; by default the `columns`, then the `outcomes`."""
        return self.sums([], columns or self.columns + self.outcomes, rows=rows, weight=weight)[1]

    def alias_warnings(self, aliased: Array) -> list[str]:
        """What to tell the user of the terms that some group dropped. `aliased` is group x `columns`."""
        return alias_warnings(self.terms, aliased[:, 1:], self.centres)

    @property
    def units(self) -> Array:
        """What takes each scaled outcome back to its own units."""
        stretches = self.stretches[:, len(self.terms) :]
        return np.asarray(np.divide(1, stretches, out=np.zeros_like(stretches), where=stretches > 0))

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
        return keyed_arrays(self.ws, "fit_id", self.ids, arrays)

    def linear_predictor(self) -> str:
        """SQL over the `columns` and the coefficients that `relation` calls b."""
        return render("fitting/design_matrix:linear_predictor", name="b", columns=self.columns[1:])

    def attach(self, rows: Relation, fitted: Relation, values: Mapping[str, str] | None = None) -> Relation:
        """Rows that have fit_id, with their group's row of a `relation`, and some `values` (name: SQL) over both."""
        return self.ws.view("attached", "fitting/design_matrix:attached", rows=rows, fitted=fitted, values=values or {})

    def predict(self, coefficients: Array, rows: Relation | None = None) -> Relation:
        """The entering rows, or those of `over(rows)`, with the linear predictor as `prediction`."""
        scaled = self.over(rows) if rows else self.rows
        return self.attach(scaled, self.relation(b=coefficients), {"prediction": self.linear_predictor()})

    def listed(self, names: Sequence[str], values: Array) -> Relation:
        """One row per group and name that has a value: the groups' columns, `term` and `value`."""
        rows = [
            (fit_id, name, value)
            for fit_id, row in zip(self.ids, values.tolist(), strict=True)
            for name, value in zip(names, row, strict=True)
            if not math.isnan(value)
        ]
        given = self.ws.values("listed", {"fit_id": "bigint", "term": "varchar", "value": "double"}, rows)
        return self.ws.view("listed", "fitting/design_matrix:listed", given=given, matrix=self)


def array_columns(name: str, array: Array) -> dict[str, Array]:
    """The array as `name` or, if it has two axes, as name_0, name_1..."""
    return {name: array} if array.ndim == 1 else {f"{name}_{j}": part for j, part in enumerate(array.T)}


def keyed_arrays(ws: Workspace, key: str, ids: Sequence[int], arrays: Mapping[str, Array]) -> Relation:
    """One row per id, with the `array_columns` of each array. NaN becomes NULL."""
    columns: dict[str, Array] = {}
    for name, array in arrays.items():
        columns |= array_columns(name, array)
    cells = [[value if math.isfinite(value) else None for value in column.tolist()] for column in columns.values()]
    return ws.values("fitted", {key: "bigint", **dict.fromkeys(columns, "double")}, zip(ids, *cells, strict=True))
