"""Lays a class's records end to end, each as long as its weight, and finds whose stretch holds a point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlimpute.compiler.cumulative import running
from sqlimpute.compiler.fence import fenced
from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.workspace import Relation, Workspace


@dataclass(frozen=True)
class Line:
    ws: Workspace
    # class_id, row_id, and the stretch: `ticks` long, and ending before `line_end`.
    stretches: Relation
    # class_id, line_length, members, and bucket_bits.
    lengths: Relation
    # Whether all weights are known to be equal. Members are then numbered, and a point names its member directly.
    is_even: bool

    @classmethod
    def of(
        cls,
        ws: Workspace,
        members: Relation,
        classes: Relation,
        order: Sequence[str] = (),
        weight: str | None = "weight",
    ) -> "Line":
        """`members` has class_id, row_id and weight; `classes` has largest_weight. `order` is SQL, then the key.

        A `weight` of None makes all stretches equally long.
        """
        rows = ws.view("weighed", "donors/pps:weighed", members=members, classes=classes, order=order, weight=weight)
        places = [f"order_{position}" for position in range(1, len(order) + 1)]
        totals: dict[str, Any] = {"counts": {"line_end": "ticks"}} if weight else {"number": "place"}
        summed = running(ws, rows, partition=["class_id"], order=[*places, "row_id"], **totals)
        stretches = ws.table("line", "donors/pps:stretches", summed=summed, is_even=not weight)
        return cls(ws, stretches, ws.table("lengths", "donors/pps:lengths", stretches=stretches), not weight)

    def locate(self, points: Relation) -> Relation:
        """Each of `points` (class_id, and a `share` of the line in [0, 1)), with the `donor_id` that lies there."""
        placed = fenced(self.ws, self.ws.view("placed", "donors/pps:placed", line=self, points=points))
        return self.ws.view(
            "located", f"donors/pps:{'evenly_located' if self.is_even else 'located'}", line=self, placed=placed
        )

    def draw(self, recipients: Relation, stream: Stream, keep: Sequence[str] = ()) -> Relation:
        """class_id, row_id, `keep` and a donor_id drawn in proportion to weight. `recipients` has key_hash too."""
        options = {"recipients": recipients, "stream": stream, "keep": keep}
        return self.locate(self.ws.view("points", "donors/pps:drawn", **options))
