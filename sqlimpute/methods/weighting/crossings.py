"""Crosses small margins into one column each, since a pass over the records pays for each column, and for each pair."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.weighting.controls import Control

_MOST_CELLS = 256
# The table of two crossings is fetched, so it must be much smaller than the records that it sums.
_RECORDS_PER_CELL = 20


@dataclass(frozen=True)
class Categories:
    """One margin's categories."""

    control: Control
    # The number of each one's term.
    terms: list[int]
    # `category`, and its `place` in `terms`.
    places: Relation


@dataclass(frozen=True)
class Crossing:
    column: str
    margins: list[Categories]
    first_cell: int

    @property
    def cells(self) -> list[tuple[int, ...]]:
        """The terms that each cell adds to."""
        return list(itertools.product(*(margin.terms for margin in self.margins)))

    @property
    def strides(self) -> list[int]:
        """How far each margin's next category moves a cell's number."""
        return [_size(self.margins[place + 1 :]) for place in range(len(self.margins))]


def crossings_of(margins: Sequence[Categories], class_size: float) -> list[Crossing]:
    """`class_size` is the usual number of records in a class. With 0, no margins are crossed."""
    most = min(math.sqrt(class_size / _RECORDS_PER_CELL), _MOST_CELLS)
    groups: list[list[Categories]] = []
    for margin in sorted(margins, key=lambda margin: -len(margin.terms)):
        fitting = [group for group in groups if _size([*group, margin]) < most]
        if fitting:
            min(fitting, key=_size).append(margin)
        else:
            groups.append([margin])
    starts = itertools.accumulate(map(_size, groups), initial=0)
    return [Crossing(f"cell_{n}", group, start) for n, (group, start) in enumerate(zip(groups, starts, strict=False))]


def _size(margins: Sequence[Categories]) -> int:
    return math.prod(len(margin.terms) for margin in margins)
