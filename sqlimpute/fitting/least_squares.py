"""Weighted least squares for all groups at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sqlimpute.fitting.matrix import Array, Matrix

# A term is aliased when those before it leave less than this share of its sum of squares.
TOLERANCE = 1e-10


def sweep(matrices: Array, pivots: Iterable[int], sizes: Array | None = None) -> tuple[Array, Array]:
    """Sweeps symmetric matrices on each pivot in turn, and says which pivots were skipped as aliased.

    The pivots' block becomes minus its inverse, their rows the coefficients of the other columns, and the rest the
    residual cross-products. An aliased row is zero. `sizes` replaces the diagonal as the measure of a pivot.
    """
    swept = np.array(matrices, float)
    sizes = np.diagonal(matrices, axis1=-2, axis2=-1) if sizes is None else sizes
    aliased = np.zeros(swept.shape[:-1], bool)
    for k in pivots:
        pivot = swept[..., k, k].copy()
        aliased[..., k] = ~(pivot > TOLERANCE * sizes[..., k]) | ~(sizes[..., k] > 0)
        inverse = np.divide(1, pivot, out=np.zeros_like(pivot), where=~aliased[..., k])
        row = swept[..., k, :] * inverse[..., None]
        swept -= swept[..., :, k, None] * row[..., None, :]
        swept[..., k, :] = swept[..., :, k] = row
        swept[..., k, k] = -inverse
    return swept, aliased


def invert(matrices: Array) -> tuple[Array, Array]:
    """The inverses, with zeros for aliased terms, and which those are. Of two collinear terms the later goes."""
    swept, aliased = sweep(matrices, range(matrices.shape[-1]))
    return -swept, aliased


@dataclass(frozen=True)
class LinearFit:
    """Coefficients refer to the matrix's scaled columns, and give the outcome in its own units."""

    # group x term. An aliased term's is 0.
    coefficients: Array
    # group x term x term: the inverse of X'WX.
    inverse: Array
    aliased: Array
    # The weighted sum of squared residuals.
    residual_squares: Array
    counts: Array
    weight_sums: Array

    @property
    def df(self) -> Array:
        return np.asarray(self.counts - (~self.aliased).sum(axis=1))

    @property
    def variance(self) -> Array:
        """The residual variance, with weights scaled to a mean of 1. NaN where no degree of freedom is left."""
        df = np.where(self.df > 0, self.df, np.nan)
        return np.asarray(self.residual_squares / self.weight_sums * self.counts / df)


def least_squares(matrix: Matrix, outcome: int = 0, cross_products: Array | None = None) -> LinearFit:
    """The fit of one of the matrix's outcomes. Pass its `cross_products` to fit several from one scan."""
    size = len(matrix.columns)
    swept, aliased = sweep(matrix.cross_products() if cross_products is None else cross_products, range(size))
    place = size + outcome
    stretch = matrix.stretches[:, place - 1]
    unit = np.divide(1, stretch, out=np.zeros_like(stretch), where=stretch > 0)
    coefficients = swept[:, :size, place] * unit[:, None]
    coefficients[:, 0] += matrix.centres[:, place - 1]
    squares = np.maximum(swept[:, place, place], 0) * unit**2
    inverse = -swept[:, :size, :size]
    return LinearFit(coefficients, inverse, aliased[:, :size], squares, matrix.counts, matrix.weight_sums)


def aliased_message(names: Sequence[str], aliased: Array) -> str | None:
    """A warning that names the terms which any group dropped."""
    counts = aliased.sum(axis=0)
    dropped = [
        f"'{name}'" + (f" (in {count:,} of {len(aliased):,} fits)" if count < len(aliased) else "")
        for name, count in zip(names, counts, strict=True)
        if count
    ]
    if not dropped:
        return None
    shown = ", ".join(dropped[:10]) + (f" and {len(dropped) - 10} more" if len(dropped) > 10 else "")
    return f"dropped as aliased, being constant or a combination of earlier predictors: {shown}."
