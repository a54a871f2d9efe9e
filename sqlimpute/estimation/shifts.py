"""The adjusted variance: in each replicate, imputed values move with their step's expected value.

See Rao and Shao (1992), and Nixon et al. (1996), sections 3.3 and 3.4.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from sqlimpute.compiler.affine import is_affine, slope
from sqlimpute.compiler.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.sample import CELL, Sample
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.pipeline.method import Method
from sqlimpute.records.history import Served, StepRecord
from sqlimpute.records.job import Job
from sqlimpute.replicates.scheme import Scheme


def obstacle(job: Job, statistic: RatioOfTotals, steps: Mapping[str, Method]) -> str | None:
    """Why the adjusted variance is not valid for the statistic after these steps, if it is not."""
    for name, step in steps.items():
        targets = set(step.targets(job))
        for expr in (expr for expr in statistic.needs if expr.reads & targets):
            if reason := step.why_not_adjustable(job):
                return f"in step {name}, {reason}"
            is_donated = step.copies_values and set(expr.fields) <= targets
            if step.moves and (expr.lags or not (_is_linear(expr, targets) or is_donated)):
                return f"`{expr.text}` is not linear in the values that step {name} imputes"
    return None


def shifts(scheme: Scheme, sample: Sample, statistic: RatioOfTotals, history: Sequence[StepRecord]) -> list[Relation]:
    """Deltas, as in Scheme.deltas, to the statistic's `top` and `bottom` in each cell."""
    ws, found = sample.ws, []
    for done in history:
        for served in done.served:
            for value, fields, slopes in _moving_values(sample.records.job, statistic, done, served):
                if movement := cast(Method, done.step).movement(done, served, value, scheme):
                    options = {"terms": movement.terms, "cells": served.cells, "fields": fields, "slopes": slopes}
                    exposed = ws.table("exposed", "estimation/shifts:exposed", rows=sample.rows, **options)
                    deltas = scheme.deltas(exposed, [*CELL, "term_id"], ["top", "bottom"])
                    options = {"exposed": exposed, "deltas": deltas, "moves": movement.moves}
                    found.append(ws.view("shifts", "estimation/shifts:shifts", **options))
    return found


def _is_linear(expr: Expr, fields: set[Field]) -> bool:
    return all(field.is_number for field in fields & set(expr.fields)) and is_affine(expr, {f.id for f in fields})


def _moving_values(
    job: Job, statistic: RatioOfTotals, done: StepRecord, served: Served
) -> Iterator[tuple[Expr, Sequence[Field], dict[str, str]]]:
    """Each value whose expectation moves, the cells that carry it, and its slope in the `top` and `bottom`."""
    sides = {side: expr for side, expr in (("top", statistic.top), ("bottom", statistic.bottom)) if expr}
    linear = {side: expr for side, expr in sides.items() if _is_linear(expr, set(done.targets))}
    for field in served.fields:
        if slopes := {side: slope(expr, field.id) for side, expr in linear.items() if field in expr.fields}:
            yield job.scope.expr(field.name), [field], slopes
    for side, expr in sides.items():
        if side not in linear and (fields := [field for field in served.fields if field in expr.fields]):
            yield expr, fields, {side: "1"}
