"""What the variance asks of a method about its errors: which donors are alike, and how far a true value may lie."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation


@dataclass(frozen=True)
class Residuals:
    """How far each recipient's true value is expected to lie from the model's."""

    # row_id, copy_id and the standard `deviation`.
    deviations: Relation
    # Whether that is on the scale of the target's `transform`.
    is_transformed: bool = False


@dataclass(frozen=True)
class FittedScore:
    """Donors are matched on a fitted score, whose own error then reaches the estimate."""

    residuals: Residuals
    # Takes each recipient's `score` in a cell (domain_id, copy_id, term, row_id): the change that one standard
    # deviation of its value makes. Gives what each donor adds to the cell by way of the fit, in the same columns.
    passed_to_donors: Callable[[Relation], Relation]


@dataclass(frozen=True)
class Likeness:
    """The donors that could have stood in for the one that a recipient took. They are of that donor's group."""

    # One row per group and donor: the group as class_id (within one copy), row_id, `weight`, and the `columns`.
    donors: Relation
    # row_id, copy_id and the class_id of each recipient's group. None: the groups are the level's classes.
    recipients: Relation | None = None
    # Some of the `columns`, in whose order (and then the key's) neighbours are alike. None: they are drawn by weight.
    order: Sequence[str] | None = None
    # Picks the nearest of the neighbours: SQL over the `columns` of the aliases `recipient` (its donor's) and `donor`.
    distance: str | None = None
    columns: Sequence[str] = ()
    # As in Eligibility.of.
    pair: Expr | None = None
    scale: Expr | None = None
    score: FittedScore | None = None
