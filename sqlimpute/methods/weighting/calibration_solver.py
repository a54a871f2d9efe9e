"""Newton's method for the calibration equations of many classes and replicates at once. It sees only sums.

The coefficients minimise a convex function, the dual of the distance, whose gradient is the weighted totals less
their targets. Unlike a likelihood it may have no minimum, and at the bounds no curvature.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sqlimpute.fitting.sums import Array

TOLERANCE = 1e-10
# Totals that no weights can meet show as this many steps in a row that come no nearer.
_MOST_IDLE_STEPS = 15
# A Newton matrix costs several times what the totals do, so it is kept while each step cuts the miss to this share.
_GOOD_PROGRESS = 0.1


class Equations(Protocol):
    """The first axis of each array is the class. Those that are not `wanted` may be skipped."""

    @property
    def is_linear(self) -> bool: ...

    def totals(self, coefficients: Array, wanted: Array) -> tuple[Array, Array]:
        """The weighted totals, and the weighted sum of the factors' integrals."""

    def matrices(self, coefficients: Array, wanted: Array) -> Array:
        """The derivatives of the totals in the coefficients."""


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    totals: Array
    # The last Newton matrices, with which a replicate can start.
    matrices: Array
    # Where no step could bring the totals nearer, since some are combinations of others and disagree with them.
    is_stationary: Array
    # Where the steps ran out.
    is_unfinished: Array


def solve(
    equations: Equations, targets: Array, scales: Array, start: Array, shared: Array | None, most_steps: int
) -> Solution:
    """A total is met within TOLERANCE of its scale. `shared` are matrices to use for as long as they serve."""
    count, size = targets.shape
    best, is_open = start.copy(), np.ones(count, bool)
    totals, integrals = equations.totals(best, is_open)
    matrices = np.zeros((count, size, size)) if shared is None else shared.copy()
    inverses = np.zeros_like(matrices) if shared is None else _pseudo_inverses(matrices)
    is_stale, is_exact = np.full(count, shared is None), np.zeros(count, bool)
    is_stationary, lengths = np.zeros(count, bool), np.ones(count)
    idle, least = np.zeros(count, int), np.full(count, np.inf)

    def widest(gaps: Array) -> Array:
        return np.asarray(np.abs(gaps / scales).max(axis=1))

    for _ in range(most_steps):
        miss = widest(targets - totals)
        is_open &= (miss > TOLERANCE) & (idle < _MOST_IDLE_STEPS)
        if (renewed := is_open & is_stale).any():
            matrices[renewed] = equations.matrices(best, renewed)[renewed]
            inverses[renewed] = _pseudo_inverses(matrices[renewed])
            is_exact |= renewed
        steps = np.einsum("gij,gj->gi", inverses, targets - totals)
        expected = np.einsum("gij,gj->gi", matrices, steps)
        is_stationary |= is_open & is_exact & (widest(expected) < TOLERANCE / 2)
        is_open &= ~is_stationary
        if not is_open.any():
            break
        if equations.is_linear:
            best[is_open], totals[is_open] = (best + steps)[is_open], (totals + expected)[is_open]
            is_stale[:] = False
            continue

        trial = best + lengths[:, None] * steps
        new_totals, new_integrals = equations.totals(trial, is_open)
        rise = new_integrals - integrals - ((trial - best) * targets).sum(axis=1)
        rounding = 1e-12 * (np.abs(integrals) + np.abs(best * targets).sum(axis=1))
        new_miss = widest(targets - new_totals)
        fell = is_open & (rise <= rounding)
        best[fell], totals[fell], integrals[fell] = trial[fell], new_totals[fell], new_integrals[fell]
        idle = np.where(fell & is_exact, np.where(new_miss < 0.99 * least, 0, idle + 1), idle)
        least = np.where(fell, np.minimum(least, new_miss), least)
        # A step that went too far is shortened, unless it came from a matrix that is out of date.
        lengths = np.where(fell, np.minimum(4 * lengths, 1), np.where(is_exact, lengths / 4, lengths))
        is_stale = np.where(fell, new_miss > _GOOD_PROGRESS * miss, ~is_exact)
        is_exact &= ~fell
    return Solution(best, totals, matrices, is_stationary, is_open)


def _pseudo_inverses(matrices: Array) -> Array:
    """Redundant totals make a matrix singular. Any solution then gives the same weights."""
    roots = np.sqrt(np.abs(np.einsum("gii->gi", matrices)))
    roots[roots == 0] = 1
    sizes = roots[:, :, None] * roots[:, None, :]
    return np.asarray(np.linalg.pinv(matrices / sizes, 1e-12, hermitian=True) / sizes)
