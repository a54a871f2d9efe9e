"""The distance functions of Deville and Särndal (1992), by the factor that each gives for a linear predictor u."""

import math
from dataclasses import dataclass
from typing import Literal

DistanceName = Literal["linear", "raking", "logit"]

# Beyond this an exponential is as good as 0 or infinite, and some engines would stop at its overflow.
_LARGEST_EXPONENT = 40.0


@dataclass(frozen=True)
class Distance:
    name: DistanceName
    lower: float | None = None
    upper: float | None = None

    @property
    def is_linear(self) -> bool:
        """Whether the totals are linear in the coefficients, so that one Newton step meets them."""
        return self.name == "linear" and self.lower is None and self.upper is None

    @property
    def steepness(self) -> float:
        """The logit's constant A, which gives the factor a slope of 1 at u = 0."""
        assert self.lower is not None and self.upper is not None
        return (self.upper - self.lower) / ((1 - self.lower) * (self.upper - 1))

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The values of u beyond which the factor stays as it is."""
        lower, upper = self.lower, self.upper
        if self.name == "linear":
            return None if lower is None else lower - 1, None if upper is None else upper - 1
        if self.name == "raking":
            least = math.log(lower) if lower is not None and lower > 0 else -_LARGEST_EXPONENT
            return least, _LARGEST_EXPONENT if upper is None else math.log(upper)
        return -_LARGEST_EXPONENT / self.steepness, _LARGEST_EXPONENT / self.steepness
