"""The variances that run the steps again in each replicate: once for reimpute, and twice for paired.

The product of two reruns' deviations cancels their own draws, as in von Hippel and Bartlett's decomposition.
"""

from dataclasses import replace

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.replication import Redo, Replication
from sqlimpute.estimation.statistic import Part, Point
from sqlimpute.pipeline.replicate_batches import Batch
from sqlimpute.records.state import Records


def rerun_variance(
    point: Point, replication: Replication, redo: Redo, *, is_paired: bool, is_additive: bool
) -> list[Part]:
    """Replicates that leave out the design's fpc have it applied here, to the sampling variance alone.

    With d a rerun's deviation, n that of the fixed values, and f the sampling fraction, the variance is the sum of
    (d - f n)^2 and f (1 - f) n^2.
    """
    sample, ws = point.sample, point.sample.ws
    lacks_fpc = sample.design.fpc is not None and replication.scheme.design.fpc is None
    batches, estimates, sampled, rest = [], [], [], []
    for batch, state in replication.redone(redo, sample.name, is_paired=is_paired):
        rows = replace(sample, records=state.reading(sample.records.fields)).rows
        estimates.append(
            point.again(ws.view("redone", "estimation/reruns:redone_rows", rows=rows, copies=batch.copies))
        )
        batches.append(batch.copies)
        if lacks_fpc:
            sampled.append(_with_fixed_values(point, batch, state, is_sampled=True))
            rest.append(_with_fixed_values(point, batch, state, is_sampled=False))
    copies, originals = ws.union("copies", batches), sample.records.staged.copies

    def deviations(found: list[Relation], *, is_rerun: bool) -> Relation:
        options = {"cells": point.cells, "estimates": ws.union("again", found), "copies": copies}
        pooled = originals if is_paired and is_rerun else None
        template = "estimation/reruns:deviations"
        return ws.view("deviations", template, is_additive=is_additive, is_rerun=is_rerun, pooled=pooled, **options)

    parts = [deviations(estimates, is_rerun=True)]
    if lacks_fpc:
        options = {"reruns": parts[0], "fixed": deviations(sampled, is_rerun=False), "is_paired": is_paired}
        parts = [ws.view("deviations", "estimation/reruns:less_sampled", **options), deviations(rest, is_rerun=False)]
    if is_paired:
        parts = [*_products(point, parts[0]), *parts[1:]]
        parts = [ws.view("deviations", "estimation/reruns:in_every_copy", rows=p, copies=originals) for p in parts]
    return [point.from_deviations(part) for part in parts]


def _with_fixed_values(point: Point, batch: Batch, state: Records, *, is_sampled: bool) -> Relation:
    """The estimates on the full sample's values, with each replicate's change of weight scaled by its stratum's fpc."""
    sample = point.sample
    options = {"rows": sample.rows, "weights": state.weights, "copies": batch.copies, "strata": sample.design.strata}
    return point.again(sample.ws.view("scaled", "estimation/reruns:scaled_rows", is_sampled=is_sampled, **options))


def _products(point: Point, deviations: Relation) -> list[Relation]:
    """The product of two deviations is the square of their mean, less the square of half their difference."""
    sample, ws = point.sample, point.sample.ws
    pairs = ws.table("pairs", "estimation/reruns:pairs", deviations=deviations)
    problem = f"Estimate {sample.name}: the paired variance is negative, so that of a single rerun stands in for"
    remedy = "That is too large. Use more replicates."
    ws.warn_of(Check(sample.domains_where(pairs, "estimation/reruns:is_negative"), problem, remedy))
    return [ws.view(name, f"estimation/reruns:{name}", pairs=pairs) for name in ("means", "half_differences")]
