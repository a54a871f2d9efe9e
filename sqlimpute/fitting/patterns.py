"""Sums for each pattern of gaps, which are all that a normal model needs of incomplete records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.sums import Array, sums_by

# A pattern is one whole number, with a bit for each outcome.
MAX_OUTCOMES = 60


@dataclass(frozen=True)
class Patterns:
    """Each array has a row per group and pattern."""

    groups: int
    # The group that the row belongs to.
    owner: Array
    # row x outcome: whether the pattern has it.
    seen: Array
    # Weighted cross-products of the terms, the intercept first, and then the outcomes, with 0 for a gap.
    sums: Array

    @property
    def terms(self) -> int:
        return int(self.sums.shape[1] - self.seen.shape[1])

    @property
    def weights(self) -> Array:
        return self.sums[:, 0, 0]

    def total(self, values: Array) -> Array:
        """The sum of each group's rows."""
        totals = np.zeros((self.groups, *values.shape[1:]))
        np.add.at(totals, self.owner, values)
        return totals

    def of(self, wanted: Array) -> "Patterns":
        """Only the groups where `wanted` is true, numbered anew."""
        rows = wanted[self.owner]
        owner = (np.cumsum(wanted) - 1)[self.owner[rows]]
        return Patterns(int(wanted.sum()), owner, self.seen[rows], self.sums[rows])


def pattern_of(outcomes: Sequence[str]) -> str:
    """SQL for the pattern of some columns."""
    return render("fitting/patterns:pattern", outcomes=outcomes)


def unpacked(patterns: Sequence[int], outcomes: int) -> Array:
    """pattern x outcome: whether the pattern has it."""
    return np.asarray((np.array(patterns, np.int64).reshape(-1, 1) >> np.arange(outcomes)) & 1 == 1)


def pattern_sums(
    ws: Workspace, rows: Relation, key: str, columns: Sequence[str], outcomes: Sequence[str], weight: str
) -> tuple[list[int], Array, Array]:
    """For each whole-number `key` and pattern that has an outcome: the key, Patterns.seen and Patterns.sums."""
    options = {"key": key, "columns": columns, "outcomes": outcomes, "weight": weight}
    filled = ws.view("patterned", "fitting/patterns:filled", rows=rows, **options)
    sums = sums_by(ws, filled, [key, "pattern"], columns=[*columns, *outcomes], weight="fit_weight")
    seen = unpacked([pattern for _, pattern in sums.keys], len(outcomes))
    return [first for first, _ in sums.keys], seen, sums.products
