"""Turns the matching variables into coordinates, between which distances are measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.pipeline.pool import Pool

Transform = Literal["rank", "standard", "range", "none"]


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
        return f"x{self.position}"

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

    @classmethod
    def of(
        cls,
        pool: Pool,
        axes: Sequence[Axis],
        power: float | None,
        transform: Transform,
        transform_by: Sequence[Expr] | None,
        traits: Mapping[str, str],
    ) -> "Space":
        ws, numbers = pool.ws, [axis for axis in axes if not axis.is_category]
        peers = {f"peer_{position}": expr.usable for position, expr in enumerate(transform_by or [], 1)}
        peers |= {"peer_period": "period_index"} if transform_by is not None and pool.job.period else {}
        # The columns that say among which records a value is transformed.
        within = ["class_id"] if transform_by is None else ["copy_id", *peers]
        members = pool.classes.members("members", keep=transform_by is not None)
        values = ws.view("values", "donors/distance:values", members=members, axes=axes, columns={**peers, **traits})
        if transform == "none" or not numbers:
            moved = ws.view("moved", "donors/distance:unchanged", values=values, axes=numbers)
        elif transform == "rank":
            moved = _ranked(ws, values, numbers, within)
        else:
            options = {"axes": numbers, "within": within, "transform": transform}
            moved = ws.view("moved", "donors/distance:scaled", values=values, **options)
        points = ws.table(
            "points", "donors/distance:points", pool=pool, values=values, moved=moved, axes=axes, traits=list(traits)
        )
        return cls(pool, axes, power, points)


def _ranked(ws: Workspace, values: Relation, axes: Sequence[Axis], within: Sequence[str]) -> Relation:
    sizes = ws.table("sizes", "donors/distance:sizes", values=values, axes=axes, within=within)
    if ws.dialect.distributed:
        options = {"values": ws.stored(values), "axes": axes, "within": within}
        counts = ws.view("counts", "donors/distance:counts", **options)
        counts = cumulative_sums(ws, counts, partition=[*within, "axis"], order=["value"], counts={"so_far": "ties"})
        return ws.view("moved", "donors/distance:ranked_by_counts", counts=counts, sizes=sizes, **options)
    for axis in axes:
        values = ws.view("moved", "donors/distance:ranked", values=values, axis=axis, sizes=sizes, within=within)
    return values
