"""The adjusted variance: in each replicate, imputed values move with their step's expected value.

See Rao and Shao (1992), and Nixon et al. (1996), sections 3.3 and 3.4.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

from sqlglot import exp

from sqlimpute.binding.affine import is_affine, slope
from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.replication import Replication
from sqlimpute.estimation.sample import CELL, Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.totals import MAX_CATEGORIES, Proportion, RatioOfTotals
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.method import Method


@dataclass(frozen=True)
class _Moving:
    """A value whose expectation moves, the cells that carry it, and its slope in the `top` and `bottom`."""

    served: Served
    value: Expr
    fields: Sequence[Field]
    slopes: dict[str, str]
    # Where each class is split by category: class_id x stride + term.
    stride: int | None = None


def shifts(
    replication: Replication, sample: Sample, statistic: Statistic, history: Sequence[StepRecord]
) -> list[Relation]:
    """Deltas, as in Scheme.deltas, to the statistic's `top` and `bottom` in each cell."""
    ws, found = sample.ws, []
    for done in history:
        step = cast(Method, done.step)
        for served in done.served if step.moves else []:
            for moving in _moving(sample, statistic, done, served):
                if movement := step.rao_shao_adjustment(done, moving.served, moving.value, replication.scheme_at(done)):
                    options = {"cells": served.cells, "fields": moving.fields, "slopes": moving.slopes}
                    rows = {"rows": sample.rows, "terms": movement.terms}
                    exposed = ws.table(
                        "exposed", "estimation/rao_shao:exposed", stride=moving.stride, **rows, **options
                    )
                    deltas = replication.scheme_at().deltas(exposed, [*CELL, "term_id"], ["top", "bottom"])
                    found.append(
                        ws.view(
                            "shifts", "estimation/rao_shao:shifts", exposed=exposed, deltas=deltas, moves=movement.moves
                        )
                    )
    return found


def is_linear(expr: Expr, fields: set[Field]) -> bool:
    return all(field.is_number for field in fields & set(expr.fields)) and is_affine(expr, {f.id for f in fields})


def _moving(sample: Sample, statistic: Statistic, done: StepRecord, served: Served) -> Iterator[_Moving]:
    if isinstance(statistic, Proportion):
        if fields := [field for field in served.fields if field in statistic.value.fields]:
            indicator = Expr(statistic.value.text, exp.column("in_category"), "INTEGER")
            yield _Moving(_by_category(sample, statistic, served), indicator, fields, {"top": "1"}, MAX_CATEGORIES)
        return
    assert isinstance(statistic, RatioOfTotals)
    sides = {side: expr for side, expr in (("top", statistic.top), ("bottom", statistic.bottom)) if expr}
    linear = {side: expr for side, expr in sides.items() if is_linear(expr, set(done.targets))}
    for field in served.fields:
        if slopes := {side: slope(expr, field.id) for side, expr in linear.items() if field in expr.fields}:
            yield _Moving(served, sample.records.job.scope.expr(field.name), [field], slopes)
    for side, expr in sides.items():
        if side not in linear and (fields := [field for field in served.fields if field in expr.fields]):
            yield _Moving(served, expr, fields, {side: "1"})


def _by_category(sample: Sample, statistic: Proportion, served: Served) -> Served:
    def split(rows: Relation, columns: Sequence[str], value: Expr | None = None) -> Relation:
        options = {"categories": statistic.categories, "stride": MAX_CATEGORIES, "value": value}
        return sample.ws.view("by_category", "estimation/rao_shao:by_category", rows=rows, columns=columns, **options)

    job = sample.records.job
    columns = ["row_id", "copy_id", "weight", *["period_index"] * bool(job.period), *(f.id for f in served.columns)]
    return replace(
        served,
        donors=split(served.donors, columns, statistic.value),
        recipients=split(served.recipients, columns),
        classes=split(served.classes, ["label"]),
    )
