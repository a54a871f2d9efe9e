"""Student's t as a polynomial, so that SQL can give the multiplier of an interval at any degrees of freedom."""

import math
from dataclasses import dataclass
from functools import cache

_DEGREE = 24
# Below this, t is too large for a double.
_FEWEST_DF = 0.02


@dataclass(frozen=True)
class Student:
    """ln t + ln(tails) / df - ln(df / (1 + df)) / 2, as a polynomial in (1 - df) / (1 + df), highest power first."""

    tails: float
    fewest_df: float
    coefficients: tuple[float, ...]


@cache
def student(level: float) -> Student | None:
    """None stands for 0.95, whose polynomial the template holds: scipy is slow to import."""
    if level == 0.95:
        return None
    import numpy as np
    from scipy import special

    tails = 1 - level
    fewest = max(_FEWEST_DF, math.log(tails) / math.log(1e-100))
    places = -1 + (np.polynomial.chebyshev.chebpts1(400) + 1) / (1 + fewest)
    df = 2 / (1 + places) - 1
    share = special.betaincinv(df / 2, 0.5, tails)
    t = np.where(df < 1, np.sqrt(df * (1 - share) / share), special.stdtrit(np.maximum(df, 1), 1 - tails / 2))
    smooth = np.log(t) + math.log(tails) / df - np.log(df / (1 + df)) / 2
    powers = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebfit(places, smooth, _DEGREE))
    return Student(tails, fewest, tuple(powers[::-1].tolist()))
