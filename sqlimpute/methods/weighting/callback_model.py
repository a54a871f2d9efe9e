"""Maximum likelihood for Drew and Fuller's model of response over repeated calls.

A share of every class never responds. Each of the others responds at any call with its class's probability.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

_HALVINGS = 60
_EM_ROUNDS = 50_000


@dataclass(frozen=True)
class CallbackFit:
    """Each array has a value per class."""

    probability: Numbers
    hard_core: Numbers
    # What the class's respondents' weights are multiplied by.
    factor: Numbers


def fit_callbacks(
    sample: NDArray[np.intp], respondents: Numbers, calls_taken: Numbers, nonrespondents: Numbers, calls: int
) -> CallbackFit:
    """Fits many samples at once. `sample` numbers each class's sample from 0, and `nonrespondents` is by sample.

    `respondents` and `calls_taken` are each class's weighted count, and weighted sum of the calls that they took.
    """
    size = np.bincount(sample, respondents) + nonrespondents
    probability = _truncated_geometric(calls_taken / respondents, calls)
    willing = respondents / -np.expm1(calls * np.log1p(-probability))
    willing_share = (np.bincount(sample, willing) / size)[sample]
    # Where that accounts for more than the whole sample, the maximum has no hard core.
    full = willing_share > 1
    if full.any():
        parts = (sample[full], respondents[full], calls_taken[full], nonrespondents, calls)
        probability[full], willing[full] = _without_hard_core(*parts)
        willing_share[full] = 1
    return CallbackFit(probability, 1 - willing_share, willing / respondents / willing_share)


def _truncated_geometric(mean_call: Numbers, calls: int) -> Numbers:
    """The probability at which those who respond within so many calls take this many on average."""
    numbers = np.arange(1, calls + 1)
    low, high = np.full_like(mean_call, 1e-15), np.full_like(mean_call, 1 - 1e-15)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        chances = (1 - middle[:, None]) ** (numbers - 1)
        is_low = chances @ numbers > mean_call * chances.sum(axis=1)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return high


def _without_hard_core(
    sample: NDArray[np.intp], respondents: Numbers, calls_taken: Numbers, nonrespondents: Numbers, calls: int
) -> tuple[Numbers, Numbers]:
    """Each class's probability and size, by EM over the nonrespondents' unknown classes."""
    absent = nonrespondents[sample] * respondents / np.bincount(sample, respondents)[sample]
    for _ in range(_EM_ROUNDS):
        probability = respondents / (calls_taken + calls * absent)
        expected = (respondents + absent) * (1 - probability) ** calls
        shares = expected / np.maximum(np.bincount(sample, expected)[sample], 1e-300)
        earlier, absent = absent, nonrespondents[sample] * shares
        if np.all(np.abs(absent - earlier) <= 1e-13 * (respondents + absent)):
            break
    return probability, respondents + absent
