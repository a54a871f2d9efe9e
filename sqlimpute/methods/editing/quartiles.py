"""Unweighted quartiles of each class, with the quantile p at place p(n + 1)."""

from collections.abc import Sequence

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation, Workspace

_QUARTERS = {"q1": 1, "median": 2, "q3": 3}


def quartiles(ws: Workspace, values: Relation, classes: Relation, names: Sequence[str] = tuple(_QUARTERS)) -> Relation:
    """class_id and the named quartiles. `values` has class_id and value, and `classes` counts them as `donors`."""
    options = {"classes": classes, "quarters": {name: _QUARTERS[name] for name in names}}
    if not ws.dialect.distributed:
        return ws.view("quartiles", "methods/editing/quartiles:selected", values=values, **options)
    # Equal values may take either place, since only the value at a place is read.
    ranked = cumulative_sums(ws, values, partition=["class_id"], order=["value"], number="place")
    return ws.view("quartiles", "methods/editing/quartiles:from_ranks", ranked=ranked, **options)
