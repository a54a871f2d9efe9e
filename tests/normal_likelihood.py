"""Incomplete normal records, and their likelihood maximised by a general optimiser."""

import numpy as np
from scipy import linalg, optimize, stats
from support import NA, records

COLUMNS = ["a", "b", "c"]


def incomplete(n=80, share=0.25):
    rng = np.random.default_rng(11)
    x = rng.normal(size=n)
    y = rng.multivariate_normal([5, 6, 7], linalg.toeplitz([2, 1.2, 0.5]), n) + np.outer(x, [0.5, 0.3, 0])
    y[rng.random(y.shape) < share] = NA
    return records(x=x, w=rng.uniform(1, 3, n), **dict(zip(COLUMNS, y.T, strict=True)))


def _covariance(structure, values):
    if structure == "ar1":
        return np.exp(values[0]) * linalg.toeplitz(np.tanh(values[1]) ** np.arange(3))
    if structure == "toeplitz":
        first, partial = np.tanh(values[1:])
        return np.exp(values[0]) * linalg.toeplitz([1, first, first**2 + partial * (1 - first**2)])
    lower = np.eye(3)
    lower[np.tril_indices(3)] += values
    return lower @ lower.T


def maximum(frame, design, structure="unstructured", weights=None):
    """The greatest log-likelihood, and the coefficients and covariance that give it."""
    y, split = frame[COLUMNS].to_numpy(), design.shape[1] * 3
    seen, weights = ~np.isnan(y), np.ones(len(y)) if weights is None else weights
    patterns = [((seen == has).all(axis=1), has) for has in np.unique(seen, axis=0) if has.any()]

    def loss(values):
        errors, sigma = y - design @ values[:split].reshape(-1, 3), _covariance(structure, values[split:])
        return -sum(
            np.sum(weights[rows] * stats.multivariate_normal.logpdf(errors[rows][:, has], cov=sigma[has][:, has]))
            for rows, has in patterns
        )

    start = np.zeros(split + {"ar1": 2, "toeplitz": 3, "unstructured": 6}[structure])
    start[:3] = np.nanmean(y, axis=0)
    best = optimize.minimize(loss, start, jac="3-point")
    return -best.fun, best.x[:split].reshape(-1, 3), _covariance(structure, best.x[split:])
