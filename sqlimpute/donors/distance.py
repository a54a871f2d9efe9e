"""The matching variables, and the points between which distances are measured."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.pool import Pool


@dataclass(frozen=True)
class Axis:
    """One matching variable."""

    position: int
    expr: Expr
    # What a gap is multiplied by, before the norm is taken.
    stretch: float
    # SQL: whether a recipient that has the variable is matched on it. None: always.
    wanted: str | None = None

    @property
    def name(self) -> str:
        """Its column. A model's tables have it too, so it does not depend on the order of the source's columns."""
        if field := self.expr.field:
            return f"x_{field.id}"
        return f"x_{hashlib.sha256(self.expr.text.encode(errors='surrogatepass')).hexdigest()[:10]}"

    @property
    def codes(self) -> str:
        """The model's table that numbers a category's values."""
        return f"{self.name}_codes"

    @property
    def bit(self) -> int:
        """Its place in a pattern, which says on which axes a recipient is matched."""
        return 1 << self.position

    @property
    def is_category(self) -> bool:
        return self.expr.is_category


@dataclass(frozen=True)
class Space:
    pool: Pool
    axes: Sequence[Axis]
    # The p of the norm, or None for the largest gap.
    power: float | None
    # One row per donor and recipient: class_id, copy_id, row_id, is_donor, a recipient's `pattern`, a number for each
    # axis (a code, for a category), and a donor's traits.
    points: Relation
