"""Recipes for Hadamard matrices, whose entries sql/replicates/brr.sql computes. See Paley (1933)."""

import itertools
import math
from typing import NamedTuple


class Recipe(NamedTuple):
    """Paley's matrix for a prime, doubled until it is `blow_up` times as wide."""

    width: int
    prime: int
    blow_up: int


def recipe_for(strata: int) -> Recipe:
    """The smallest matrix with a column for each stratum, besides its first, which is constant."""
    return next(recipe for width in itertools.count(strata // 4 * 4 + 4, 4) if (recipe := _of_width(width)))


def _of_width(width: int) -> Recipe | None:
    for blow_up in (1, 2, 4, 8):
        core, rest = divmod(width, blow_up)
        if rest or core % 4:
            break
        if _is_prime(core - 1):
            return Recipe(width, core - 1, blow_up)
        if core % 8 == 4 and _is_prime(core // 2 - 1):
            return Recipe(width, core // 2 - 1, blow_up)
    return None


def _is_prime(number: int) -> bool:
    return number > 2 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))
