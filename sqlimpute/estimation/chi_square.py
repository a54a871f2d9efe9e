"""The test of independence in a two-way table, with Rao and Scott's (1984) second-order correction, as an F.

The correction needs the covariances of the cells' shares. They follow from the variance of the share of each pair of
cells, since var(a + b) = var(a) + var(b) + 2 cov(a, b), and so every variance method gives them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import DataError, SpecError
from sqlimpute.estimation.proportion import Shares
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.spec.estimate import Suppress

MAX_CELLS = 200
FIGURES = ("statistic", "df1", "df2", "p_value")


class ChiSquare(Statistic):
    # Set by `prepare`: the table's rows and columns, its numbered cells, and the terms, which are pairs of those.
    _shape: tuple[int, int]
    _cells: Relation
    _pairs: Relation

    def __init__(self, down: Expr, across: Expr) -> None:
        super().__init__([down, across])
        self._values = {"down": down, "across": across}

    def prepare(self, sample: Sample) -> None:
        ws, subject = sample.ws, f"Estimate {sample.name}"
        if not ws.live:
            raise SpecError(f"{subject}: chi_square needs a solver, so no script can hold it. Use `run`, or drop it.")
        down, across = (
            ws.table("categories", "estimation/proportion:categories", rows=sample.rows, value=value)
            for value in self._values.values()
        )
        self._shape = rows, columns = ws.count(down), ws.count(across)
        if rows * columns > MAX_CELLS:
            raise DataError(
                f"{subject}: chi_square takes {MAX_CELLS} cells, but its table is {rows:,} by {columns:,}. "
                "Group the values."
            )
        self._cells = ws.table("cells", "estimation/chi_square:cells", down=down, across=across, columns=columns)
        self._pairs = ws.table("pairs", "estimation/chi_square:pairs", cells=self._cells)

    def point(self, sample: Sample) -> Shares:
        def sides(rows: Relation, copy: str) -> Relation:
            options = {"rows": rows, "cells": self._cells, "pairs": self._pairs, **self._values}
            return sample.ws.view("sides", "estimation/chi_square:sides", **options)

        shares = Shares(sample, sides, self._pairs)
        shares.sizes = sample.sizes()  # the sums count a record once for each pair
        return shares

    def table(self, sample: Sample, results: Mapping[str, Relation], suppress: Suppress | None) -> Relation:
        """One row per domain and variance method, from each method's result for the pairs."""
        ws = sample.ws
        types = {"domain_id": "bigint", "variance_method": "varchar", "n": "double", "n_imputed": "double"}
        rows = [test for method, result in results.items() for test in self._tests(sample, method, result)]
        tests = ws.values("tests", types | dict.fromkeys(FIGURES, "double"), rows)
        problem = f"Estimate {sample.name}: there is no test for"
        remedy = "It needs two values of each column, and a variance. Use coarser domains."
        ws.warn_of(Check(sample.domains_where(tests, "estimation/chi_square:untested"), problem, remedy))
        options = {"job": sample.records.job, "domains": sample.domains, "methods": list(results), "figures": FIGURES}
        return ws.table("tests", "estimation/chi_square:table", tests=tests, suppress=suppress, **options)

    def _tests(self, sample: Sample, method: str, result: Relation) -> Iterator[tuple[Any, ...]]:
        found = sample.ws.fetch("estimation/chi_square:figures", result=result, pairs=self._pairs)
        for domain, group in groupby(sorted(found, key=lambda row: row[0]), key=lambda row: row[0]):
            rows = list(group)
            yield domain, method, *rows[0][1:3], *_rao_scott(self._shape, [row[3:] for row in rows])


def _rao_scott(shape: tuple[int, int], pairs: Sequence[tuple[Any, ...]]) -> tuple[float | None, ...]:
    """The FIGURES, from each pair's two cells, share, variance and df. A cell paired with itself counts once."""
    import numpy as np
    from scipy import special

    size, untested = math.prod(shape), (None,) * len(FIGURES)
    first, second, estimates, variances, dfs = np.array(pairs, float).T
    one, other = first.astype(int), second.astype(int)
    if np.isnan(variances).any():
        return untested
    # A record lies in `size` pairs, so that the pairs' shares are `size` times too small.
    shares, summed = np.zeros(size), np.zeros((size, size))
    shares[one[one == other]] = estimates[one == other] * size
    summed[one, other] = summed[other, one] = variances * size**2
    own = summed.diagonal()
    covariance = (summed - own - own[:, None]) / 2
    np.fill_diagonal(covariance, own)

    table = shares.reshape(shape)
    down, across = table.sum(axis=1) > 0, table.sum(axis=0) > 0
    if down.sum() < 2 or across.sum() < 2:
        return untested
    kept, table = np.outer(down, across).ravel(), table[np.ix_(down, across)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    pearson = ((table - expected) ** 2 / expected).sum()
    interactions = np.kron(*(np.diff(np.eye(count)) for count in table.shape))
    scaled = interactions * np.divide(1, shares, out=np.zeros(size), where=shares > 0)[kept, None]
    # Its eigenvalues are the generalised design effects. The sample's size cancels against Pearson's statistic.
    effects = np.linalg.pinv(interactions.T @ scaled, 1e-12) @ scaled.T @ covariance[np.ix_(kept, kept)] @ scaled
    total, df = np.trace(effects), dfs[(one == other) & (estimates > 0)].mean()
    if not (total > 1e-14 and df > 0):
        return untested
    statistic, df1 = pearson / total, total**2 / np.trace(effects @ effects)
    return float(statistic), float(df1), float(df1 * df), float(special.fdtrc(df1, df1 * df, statistic))
