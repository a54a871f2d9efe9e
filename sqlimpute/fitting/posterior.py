"""Draws of a model's parameters, which make the copies of a multiple imputation differ as much as they should."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from sqlimpute.compiler.random import Stream
from sqlimpute.fitting.least_squares import TOLERANCE, LinearFit
from sqlimpute.fitting.sums import Array


class Draws:
    """Keyed draws for each group. They depend on the stream, the group's name and their own name, and nothing else.

    Name a group by its class's label and its copy, never by class_id. A hash stands in for numpy's generators, whose
    output may change between releases.
    """

    def __init__(self, stream: Stream, groups: Sequence[object]) -> None:
        self._keys = [json.dumps([stream, str(group)]) for group in groups]

    def of(self, wanted: Array) -> "Draws":
        """The same draws, for only the groups where `wanted` is true."""
        chosen = Draws((), [])
        chosen._keys = [key for key, is_wanted in zip(self._keys, wanted, strict=True) if is_wanted]
        return chosen

    def uniform(self, name: str, *shape: int) -> Array:
        size = 8 * int(np.prod(shape))
        digests = b"".join(hashlib.shake_128(f"{key}{name}".encode()).digest(size) for key in self._keys)
        bits = np.frombuffer(digests, "<u8") >> np.uint64(12)
        return np.reshape((bits + 0.5) / 2.0**52, (len(self._keys), *shape))

    def normal(self, name: str, *shape: int) -> Array:
        from scipy.special import ndtri

        return np.asarray(ndtri(self.uniform(name, *shape)))

    def chi_square(self, name: str, df: Array) -> Array:
        """NaN where `df` is not positive."""
        from scipy.special import gammaincinv

        return np.asarray(2 * gammaincinv(np.where(df > 0, df, np.nan) / 2, self.uniform(name, *df.shape[1:])))

    def around(self, name: str, means: Array, covariances: Array) -> Array:
        """Multivariate normal draws. A term with no variance, such as an aliased one, stays at its mean."""
        return np.asarray(means + np.einsum("gij,gj->gi", root(covariances), self.normal(name, means.shape[1])))

    def covariance_root(self, name: str, squares: Array, df: Array) -> Array:
        """R such that R R' is an inverse Wishart draw, given the residual cross-products. NaN if `df` is too small."""
        size = squares.shape[-1]
        bartlett = np.tril(self.normal(name, size, size), -1)
        diagonal = self.chi_square(f"{name} diagonal", np.maximum(df, size)[:, None] - np.arange(size))
        bartlett[:, range(size), range(size)] = np.sqrt(diagonal)
        roots = root(squares) @ np.linalg.inv(bartlett).swapaxes(1, 2)
        return np.where((df >= size)[:, None, None], roots, np.nan)


def root(matrices: Array, sizes: Array | None = None) -> Array:
    """Lower Cholesky factors. A singular matrix gets a column of zeros for each variable that the earlier ones fix."""
    left = np.array(matrices, float)
    sizes = np.diagonal(matrices, axis1=-2, axis2=-1) if sizes is None else sizes
    lower = np.zeros_like(left)
    for k in range(left.shape[-1]):
        pivot = left[..., k, k]
        is_free = (pivot > TOLERANCE * sizes[..., k]) & (pivot > 0)
        lower[..., k:, k] = left[..., k:, k] / np.sqrt(np.where(is_free, pivot, np.inf))[..., None]
        left -= lower[..., :, k, None] * lower[..., None, :, k]
    return lower


def draw_linear(fit: LinearFit, draws: Draws, variance: Array, typical_weight: Array) -> tuple[Array, Array]:
    """Coefficients and a residual variance from their posterior under a flat prior (Rubin 1987, section 5.3).

    `variance` is usually `fit.variance`. `typical_weight` is sum(w^2) / sum(w), so that unequal weights widen the
    draws as they widen the variance of a mean. Both results are NaN where no degree of freedom is left.
    """
    drawn = variance * fit.df / draws.chi_square("variance", fit.df)
    noise = draws.around("coefficients", np.zeros_like(fit.coefficients), fit.inverse)
    return fit.coefficients + noise * np.sqrt(drawn * typical_weight)[:, None], drawn
