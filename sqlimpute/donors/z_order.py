"""Lays donors along a Z-order curve through the matching variables, so that one sort brings near ones together."""

from collections.abc import Sequence

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.donors.distance import Axis
from sqlimpute.pipeline.likeness import Likeness

_MOST_AXES = 6
_BITS = 42


def along_z_order(ws: Workspace, points: Relation, axes: Sequence[Axis], power: float | None) -> Likeness:
    """`points` and `power` are as in Space. A group is the recipients of a class that are matched on the same axes."""
    numbers = sorted((axis for axis in axes if not axis.is_category), key=lambda axis: -axis.stretch)[:_MOST_AXES]
    categories = [axis for axis in axes if axis.is_category]
    searches = ws.table("searches", "donors/z_order:searches", points=points, numbers=numbers)
    options = {"axes": axes, "numbers": numbers, "categories": categories, "bits": _BITS // max(len(numbers), 1)}
    return Likeness(
        ws.view("donors", "donors/z_order:donors", points=points, searches=searches, ws=ws, **options),
        ws.view("recipients", "donors/z_order:recipients", points=points, searches=searches),
        order=["kind", "curve", "shuffled"],
        distance=render("donors/grid:distance", space={"axes": axes, "power": power}),
        columns=["kind", "curve", "shuffled", *(axis.name for axis in axes)],
    )
