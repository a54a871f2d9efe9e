"""The report's own tables: distributions of reported and imputed values, and how often donors are used."""

import math
from collections.abc import Sequence
from itertools import pairwise

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.outputs.tables import Output
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import FILLED, Records

_BINS = 25
_CATEGORIES = 20


def distributions_table(records: Records, fields: Sequence[Field]) -> Output:
    """The weighted share of reported, and of imputed, values in each bin or category of each field."""
    ws, parts = records.ws, []
    for field in fields:
        own = records.reading([field]).current
        cells = ws.view("cells", "diagnostics/aggregates:cells", records=own, field=field, filled=FILLED)
        parts.append(
            ws.view("shares", "diagnostics/aggregates:shares", binned=_binned(records, cells, field), field=field)
        )
    table = ws.stored(ws.union("distributions", parts))
    return Output(table, ["variable", "position"])


def _binned(records: Records, cells: Relation, field: Field) -> Relation:
    ws = records.ws
    if not field.is_number or field.is_category:
        counted = ws.table("counted", "diagnostics/aggregates:counted", cells=cells, field=field)
        return ws.view("binned", "diagnostics/aggregates:categories", counted=counted, most=_CATEGORIES)
    ((least, most, mean, sd, fractions),) = ws.fetch("diagnostics/aggregates:extent", cells=cells)
    # A long tail would squeeze everything else into one bin, so the end bins are open.
    reach = 3 * (sd or 0) if fractions or most - least > _BINS else math.inf
    low, high = max(least, mean - reach), min(most, mean + reach)
    width = round_width((high - low) / _BINS)
    width = width if fractions else float(math.ceil(width))
    first, last = math.floor(low / width), math.floor(high / width)
    edges = [float(f"{place * width:.12g}") for place in range(first, last + 2)]
    is_exact = width == 1 and not fractions
    labels = [f"{a:,.12g}" if is_exact else f"{a:,.12g} to <{b:,.12g}" for a, b in pairwise(edges)]
    lowers = [None if is_exact else edge for edge in edges[:-1]]
    if least < edges[0]:
        labels[0], lowers[0] = f"<{edges[1]:,.12g}", None
    if most >= edges[-1]:
        labels[-1] = f"{edges[-2]:,.12g}+"
    rows = zip(range(1, len(edges)), labels, lowers, strict=True)
    bins = ws.values("bins", {"position": "integer", "label": "varchar", "lower": "double"}, rows)
    return ws.view("binned", "diagnostics/aggregates:histogram", cells=cells, bins=bins, edges=edges[1:-1])


def round_width(width: float) -> float:
    if width <= 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(width))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= width * (1 - 1e-9))


def donor_use_table(records: Records, history: Sequence[StepRecord]) -> Output | None:
    """How many donors each step used once, twice and so on. Counts are summed over the copies."""
    steps = {done.name: [change.cells for change in done.changes if "donor_id" in change.extras] for done in history}
    steps = {name: cells for name, cells in steps.items() if cells}
    if not steps:
        return None
    return Output(records.ws.table("donor_use", "diagnostics/aggregates:donor_use", steps=steps), ["step", "uses"])
