"""Stepwise selection of predictors, from a matrix of centred cross-products."""

from collections.abc import Sequence

import numpy as np

from sqlimpute.fitting.least_squares import sweep
from sqlimpute.fitting.sums import Array
from sqlimpute.methods.chained.options import Selection

# A term that keeps less than this share of its sum of squares adds nothing to those before it.
_TOLERANCE = 1e-9
# Gains are compared to this many places, so that the last bits of a sum never decide between two predictors.
_PLACES = 9


def predictor_limit(donors: int) -> int:
    """He et al., Table 2: one predictor for each hundred reported values, from one to five."""
    return min(max(donors // 100, 1), 5)


def selected(
    products: Array, donors: Array, candidates: Sequence[list[int]], first_outcome: int, select: Selection
) -> list[list[list[int]]]:
    """The `candidates` that each class takes. `products` start with the intercept, and end with the outcomes."""
    centred = sweep(products, [0])[0]
    # What is left of a constant is rounding error.
    varies = np.diagonal(centred, axis1=1, axis2=2) > 1e-10 * np.diagonal(products, axis1=1, axis2=2)
    centred *= varies[:, :, None] & varies[:, None, :]
    outcomes = list(range(first_outcome, products.shape[1]))
    limits = [select.max_predictors or predictor_limit(int(count)) for count in donors]
    return [
        [candidates[place] for place in stepwise(matrix, candidates, outcomes, select.min_gain, limit)]
        for matrix, limit in zip(centred, limits, strict=True)
    ]


def stepwise(
    products: Array, candidates: Sequence[Sequence[int]], outcomes: Sequence[int], min_gain: float, limit: int
) -> list[int]:
    """The positions of the chosen `candidates`, each of which is a predictor's columns in `products`.

    The one that raises R squared most enters, if by more than `min_gain`. One that later adds less leaves for good.
    """
    total = products[outcomes, outcomes].sum()
    if total <= 0:
        return []
    floors = _TOLERANCE * np.diag(products)

    def given(positions: Sequence[int]) -> Array:
        return _partial(products, [column for position in positions for column in candidates[position]], floors)

    def unexplained(residual: Array) -> float:
        return float(residual[outcomes, outcomes].sum() / total)

    chosen: list[int] = []
    waiting = list(range(len(candidates)))
    residual = products
    while waiting and len(chosen) < limit:
        squares = np.diag(residual)
        alone = (residual[:, outcomes] ** 2).sum(axis=1) / np.where(squares > floors, squares, np.inf) / total
        gains = [
            alone[columns[0]]
            if len(columns := candidates[position]) == 1
            else unexplained(residual) - unexplained(_partial(residual, columns, floors))
            for position in waiting
        ]
        best = int(np.argmax(np.round(gains, _PLACES)))
        if gains[best] <= max(min_gain, _TOLERANCE):
            break
        chosen.append(waiting.pop(best))
        residual = _partial(residual, candidates[chosen[-1]], floors)
        for position in chosen[:-2]:
            others = [other for other in chosen if other != position]
            if unexplained(without := given(others)) - unexplained(residual) < min_gain:
                chosen, residual = others, without
    return sorted(chosen)


def promising(products: Array, columns: Sequence[int], outcomes: Sequence[int], count: int) -> list[int]:
    """Some `count` of many `columns`: those that forward selection takes first, then those that do best alone."""
    own = np.diag(products)[columns]
    squares, shared = own.copy(), products[np.ix_(columns, outcomes)]

    def gains() -> Array:
        explained = (shared**2).sum(axis=1) / np.where(squares > _TOLERANCE * own, squares, np.inf)
        return np.asarray(np.round(explained / (products[outcomes, outcomes].sum() or 1), _PLACES))

    alone = np.argsort(-gains(), kind="stable")
    taken: list[int] = []
    basis = np.zeros((len(columns), 0))
    while len(taken) < count * 2 // 3 and gains().max(initial=0) > 0:
        best = int(np.argmax(gains()))
        direction = (products[columns, columns[best]] - basis @ basis[best]) / np.sqrt(squares[best])
        shared = shared - np.outer(direction, shared[best] / np.sqrt(squares[best]))
        squares = squares - direction**2
        basis = np.column_stack([basis, direction])
        taken.append(best)
    return [columns[position] for position in list(dict.fromkeys([*taken, *map(int, alone)]))[:count]]


def _partial(products: Array, columns: Sequence[int], floors: Array) -> Array:
    """The cross-products of the residuals from a regression on `columns`."""
    for column in columns:
        if products[column, column] > floors[column]:
            products = products - np.outer(products[column], products[column]) / products[column, column]
    return products
