"""The replicate variance of a ratio of totals, from the change that each replicate makes to the two totals."""

from collections.abc import Sequence

from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.linearisation import lonely_part
from sqlimpute.estimation.sample import CELL, Sample
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.replicates.scheme import Scheme


def replicated(
    scheme: Scheme, sample: Sample, statistic: RatioOfTotals, point: Relation, shifts: Sequence[Relation] = ()
) -> list[Relation]:
    """Parts that add up to each cell's variance. `shifts` are further deltas, from imputed values that move."""
    ws = sample.ws
    parts = [scheme.deltas(statistic.measured(sample), CELL, ["top", "bottom"]), *shifts]
    deltas = ws.table("deltas", "estimation/replication:merged", parts=parts) if shifts else parts[0]
    options = {"deltas": deltas, "point": point, "blocks": scheme.blocks, "is_ratio": statistic.bottom is not None}
    squares = ws.view("squares", "estimation/replication:squares", **options)
    return [squares, *lonely_part(sample, statistic.scores(sample, point))]
