"""Whether a donor is eligible for a recipient: the enforced edits, bounds that vary by record, and `pair`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.pool import Level, Pool

# Runs of cheap attempts, each from a first to a last, before a recipient is compared with every donor.
ATTEMPTS = ((1, 1), (2, 16), (17, 256))


@dataclass(frozen=True)
class Eligibility:
    pool: Pool
    # SQL over the aliases `recipient`, with the records' columns, and `donor`, with the traits.
    condition: str
    # All that the condition reads of a donor. Each is SQL over the records' columns.
    traits: dict[str, str]

    @classmethod
    def of(cls, pool: Pool, pair: Expr | None = None, scale: Expr | None = None) -> "Eligibility | None":
        """None where every donor is eligible for every recipient."""
        condition, traits = constraints(pool, pair, scale)
        return None if condition is None else cls(pool, condition, traits)

    def first(self, attempts: Relation, recipients: Relation, extras: Sequence[str] = (), least: int = 1) -> Relation:
        """A table of each recipient's earliest `attempt` with an eligible donor: class_id, row_id, donor_id, `extras`.

        A recipient is left out unless at `least` so many of its attempts' donors are eligible.
        """
        options = {"attempts": self.pool.ws.materialised(attempts), "recipients": recipients, "extras": extras}
        return self.pool.ws.table("eligible", "donors/eligibility:first", rule=self, least=least, **options)


def constraints(level: Level, pair: Expr | None, scale: Expr | None) -> tuple[str | None, dict[str, str]]:
    """The `condition` of an Eligibility, if there is any, and its `traits`."""
    conditions, traits = [], {"scale": scale.number} if scale else {}

    def as_trait(column: exp.Column) -> str | None:
        if column.table != "donor":
            return None
        traits[f"own_{column.name}"] = column.name
        return f"donor.own_{column.name}"

    if level.writer.has_recipient_constraints:
        places = list(enumerate(level.fields, 1))
        traits |= {f"given_{position}": field.usable for position, field in places}
        gifts = {field: render("donors/donation:gift", position=place, scale=scale) for place, field in places}
        conditions.append(level.writer.accepts(gifts, "recipient"))
    if pair:
        conditions.append(pair.where(as_trait))
    if not conditions:
        return None, {}
    condition = render("macros:all_of", conditions=conditions)
    read = set(re.findall(r"\bdonor\.(\w+)", condition))
    return condition, {name: value for name, value in traits.items() if name in read}


def unserved(pool: Pool, recipients: Relation, pairs: Relation) -> Relation:
    """The `recipients` that are not in `pairs`."""
    return pool.ws.view("unserved", "donors/eligibility:unserved", recipients=recipients, pairs=pairs)
