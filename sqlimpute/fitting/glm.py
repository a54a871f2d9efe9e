"""Logit and probit regressions by Fisher scoring. Each round is one scan, for all groups at once.

These are exact maximum likelihood fits, which say when there is no maximum. A chained step must always get a fit, and
has a penalised one in chaining/newton.py.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting.design_matrix import Matrix
from sqlimpute.fitting.least_squares import invert
from sqlimpute.fitting.sums import Array

Family = Literal["logit", "probit"]

_MOST_ROUNDS = 30
# A fit has settled once no scaled coefficient moves by this much. That last step is taken, so the error is far smaller.
_SMALL = 1e-7


@dataclass(frozen=True)
class GlmFit:
    """Coefficients refer to the matrix's scaled columns."""

    # group x term. An aliased term's is 0.
    coefficients: Array
    # group x term x term: the inverse of the weighted information.
    inverse: Array
    aliased: Array
    # False where the coefficients were still moving, as they do without end under perfect prediction.
    converged: Array


def mean_of(family: Family, linear_predictor: str) -> str:
    """SQL: the inverse link. Pass a column, since the argument is repeated."""
    return render("fitting/glm:mean", family=family, eta=linear_predictor)


def glm(matrix: Matrix, outcome: str, family: Family, *, start: Array | None = None) -> GlmFit:
    """Fits `outcome`, SQL for a double that no entering row lacks. Build the matrix with no outcomes."""
    size = len(matrix.columns)
    rows = matrix.ws.table("observed", "fitting/glm:observed", matrix=matrix, outcome=outcome)
    best = np.zeros((len(matrix), size)) if start is None else np.array(start, float)
    step, highest = np.zeros_like(best), np.full(len(matrix), -np.inf)
    inverse, aliased = np.zeros((len(matrix), size, size)), np.zeros(best.shape, bool)
    converged = np.zeros(len(matrix), bool)
    for done in range(_MOST_ROUNDS):
        likelihood, score, information = _sums(matrix, rows, family, best + step)
        is_better = (likelihood >= highest - 1e-10 * np.abs(highest)) & ~converged
        found, dropped = invert(information)
        if done == 0:
            aliased = dropped
        best[is_better] += step[is_better]
        highest[is_better], inverse[is_better] = likelihood[is_better], found[is_better]
        # A step that lowered the likelihood is halved.
        step = np.where(is_better[:, None], np.einsum("gij,gj->gi", found, score), step / 2)
        # A term whose information has vanished on the way is heading for infinity.
        has_settled = is_better & (np.abs(step).max(axis=1) < _SMALL) & (dropped == aliased).all(axis=1)
        best[has_settled] += step[has_settled]
        converged |= has_settled
        step[converged] = 0
        if converged.all():
            break
    matrix.ws.drop(rows)
    return GlmFit(best, inverse, aliased, converged)


def _sums(matrix: Matrix, rows: Relation, family: Family, coefficients: Array) -> tuple[Array, Array, Array]:
    """The log-likelihood, the score and the information at these coefficients."""
    ws, fitted = matrix.ws, matrix.relation(b=coefficients)
    predicted = matrix.attach(rows, fitted, {"eta": matrix.linear_predictor()})
    working = ws.view("working", "fitting/glm:working", rows=predicted, family=family, columns=matrix.columns, ws=ws)
    scores = [f"score * {column}" for column in matrix.columns]
    totals, information = matrix.sums(["likelihood", *scores], matrix.columns, rows=working, weight="information")
    return totals[:, 0], totals[:, 1:], information
