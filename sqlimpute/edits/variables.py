"""The variables of a set of edits.

A variable that is only ever compared with constants is discrete: its values fall in a few cells, inside each of
which every edit gives one verdict. The others are continuous.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from sqlimpute.binding.fields import Field
from sqlimpute.edits.clauses import AT_MOST, BELOW, Atom, mask_of
from sqlimpute.edits.conditions import tolerance_of
from sqlimpute.edits.formulas import OneOf, Value


@dataclass(frozen=True)
class EditVariable:
    number: int
    # Its column in the records: the field's own, or that of one of its lags.
    id: str
    field: Field
    # The constants that a discrete variable is compared with, in order.
    points: tuple[Value, ...] = ()

    @property
    def is_lag(self) -> bool:
        return self.id != self.field.id

    @property
    def is_whole(self) -> bool:
        declared = self.field.rules.type
        return declared == "integer" or (self.field.column.kind == "integer" and declared != "number")

    @cached_property
    def samples(self) -> list[Value | None]:
        """A value from each cell. A number's cells are its points and the gaps around them. None is any other text."""
        if not self.field.is_number:
            return [*self.points, *([None] if self.field.kind == "text" else [])]
        points = [Fraction(point) for point in self.points]
        before = [points[0] - 2, *points]
        pairs = [((low + point) / 2, point) for low, point in zip(before, points, strict=False)]
        return [*(value for pair in pairs for value in pair), points[-1] + 1]

    @cached_property
    def slacks(self) -> list[float]:
        """How far a number may lie from each point, and still count as equal to it."""
        points = [-math.inf, *map(float, self.points), math.inf]
        return [
            min(tolerance_of([self.field]) * abs(point), (point - low) / 4, (high - point) / 4)
            for low, point, high in zip(points, points[1:], points[2:], strict=False)
        ]

    @cached_property
    def possible(self) -> int:
        """The cells that a new value could come from."""
        cells = range(len(self.samples))
        return mask_of(cell for cell in cells if not self.is_whole or self._integers(cell) != range(0))

    def only_value(self, cell: int) -> Value | None:
        """The cell's value, if it has just one."""
        if self.is_whole and self.field.is_number:
            integers = self._integers(cell)
            return Fraction(integers[0]) if integers and integers.stop - integers.start == 1 else None
        return None if self.field.is_number and cell % 2 == 0 else self.samples[cell]

    def failing_cells(self, test: Atom | OneOf) -> int:
        return mask_of(cell for cell, value in enumerate(self.samples) if not _holds(test, value))

    def _integers(self, cell: int) -> range | None:
        """The whole numbers in a cell, or None if there is no end to them."""
        if not self.field.is_number or cell in (0, len(self.samples) - 1):
            return None
        low, high = Fraction(self.points[(cell - 1) // 2]), Fraction(self.points[cell // 2])
        return range(math.ceil(low), math.floor(low) + 1) if cell % 2 else range(math.floor(low) + 1, math.ceil(high))


def _holds(test: Atom | OneOf, value: Value | None) -> bool:
    if isinstance(test, OneOf):
        return (value in test.values) == test.is_wanted
    gap = test.terms[0][1] * Fraction(value or 0) - test.bound
    return gap < 0 if test.relation == BELOW else gap <= 0 if test.relation == AT_MOST else gap == 0
