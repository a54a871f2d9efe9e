"""Takes a planned job through its steps to its output tables."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from sqlimpute.compiler.fields import Field
from sqlimpute.compiler.workspace import Check, Workspace
from sqlimpute.edits.failures import edit_tables
from sqlimpute.errors import DataError, EngineError
from sqlimpute.estimation.estimator import Estimator
from sqlimpute.pipeline.method import Method
from sqlimpute.pipeline.runner import run_steps
from sqlimpute.records.history import StepRecord
from sqlimpute.records.job import Job
from sqlimpute.records.outputs import Output, audit_table, data_table, models_table, record_order, summary_table
from sqlimpute.records.staging import stage
from sqlimpute.records.state import FILLED, Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.schemes import scheme_for
from sqlimpute.weighting.export import replicate_tables
from sqlimpute.weighting.response_rates import response_rates_table

log = logging.getLogger("sqlimpute")

_OVERFLOW = re.compile("out of range|overflow|could not cast value", re.IGNORECASE)

Announce = Callable[[str], None]


@dataclass(frozen=True)
class Built:
    records: Records
    history: list[StepRecord]
    outputs: dict[str, Output]


def build(ws: Workspace, job: Job, announce: Announce = log.info) -> Built:
    """`announce` is told of each phase as it starts. There are `phases(job)` of them."""
    for warning in job.warnings:
        ws.warn(warning)
    announce("Checking the records")
    records = Records.start(ws, job, stage(ws, job))
    with _naming_overflow(job):
        history = run_steps(records, announce)
    records = history[-1].after if history else records

    announce("Writing the data and the audit")
    with _naming_overflow(job):
        data = data_table(records)
    summary = summary_table(records, history)
    unfinished = _unfinished(records, summary)
    outputs = {"data": data, "audit": audit_table(records, history, unfinished), "summary": summary}
    _warn_of_stranded_cells(records, history)
    if job.edits:
        outputs |= edit_tables(records, history)
    if models := models_table(records, history):
        outputs["models"] = models
    outputs |= _step_tables(ws, history)
    _require(records, outputs)
    if unfinished and ws.live:
        _warn_of_gaps(ws, outputs["audit"])
    if job.spec.response_rates:
        outputs["response_rates"] = response_rates_table(records, job.spec.response_rates)
    if job.spec.design.replicates and job.spec.design.replicates.export:
        outputs |= replicate_tables(scheme_for(SampleDesign(records), redoes_steps=True), records, history)

    estimator = Estimator(records, history)
    for estimate in job.spec.estimates:
        announce(f"Estimate {estimate.name}")
        outputs |= estimator.tables(estimate)
    return Built(records, history, outputs)


def phases(job: Job) -> int:
    return 2 + len(job.spec.steps) + len(job.spec.estimates)


@contextmanager
def _naming_overflow(job: Job) -> Iterator[None]:
    try:
        yield
    except EngineError as error:
        narrow = [
            f"'{target.name}' ({target.column.type})"
            for target in job.scope.targets
            if target.kind in ("integer", "decimal") and not target.new_type
        ]
        if not narrow or not _OVERFLOW.search(str(error)):
            raise
        raise DataError(
            f"An imputed value does not fit the type of {' or '.join(narrow)}. "
            "Give the variable a `min` and `max`, or `type: number`."
        ) from error


def _unfinished(records: Records, summary: Output) -> list[Field]:
    """The targets that may still have gaps. A later step can open one only where there is a skip pattern."""
    targets = records.job.scope.targets
    if not targets or not records.ws.live:
        return targets
    last_counts = dict(records.ws.fetch("records/limits:unfilled_after_steps", summary=summary.relation))
    return [target for target in targets if target.applies or last_counts.get(target.name, 1)]


def _warn_of_stranded_cells(records: Records, history: list[StepRecord]) -> None:
    changed = {
        field for done in history for change in done.changes if change.status != "imputed" for field in change.fields
    }
    records.ws.warn_of(
        *(
            Check(
                records.ws.view("stranded", "records/limits:stranded", records=records, field=target, filled=FILLED),
                f"'{target.name}' was imputed, and then a step changed its filter so that it no longer applies",
                "It stays in the data, but enters no estimate. Edit the filter before imputing what follows it.",
            )
            for target in records.job.scope.targets
            if target.applies and target.applies.reads & changed
        )
    )


def _step_tables(ws: Workspace, history: list[StepRecord]) -> dict[str, Output]:
    orders = {name: order for done in history for name, order in cast(Method, done.step).extra_tables.items()}
    if "unresolved" in orders:  # its rows are records, whose key no method can name in advance
        orders["unresolved"] = (*record_order(history[0].before.job), *orders["unresolved"])
    rows = {name: [part for done in history for part in done.tables.get(name, [])] for name in orders}
    return {name: Output(ws.stored(ws.union(name, parts)), orders[name]) for name, parts in rows.items() if parts}


def _require(records: Records, outputs: dict[str, Output]) -> None:
    ws, limits, targets = records.ws, records.job.spec.require, records.job.scope.targets
    checks = []
    if limits.max_unfilled is not None:
        rows = ws.view(
            "unfilled", "records/limits:unfilled", audit=outputs["audit"].relation, limit=limits.max_unfilled
        )
        remedy = "Add a `collapse` level or a fallback step, or raise the limit."
        checks.append(Check(rows, f"require.max_unfilled is {limits.max_unfilled}, but more are unfilled", remedy))
    if limits.max_failures is not None and "failures" in outputs:
        options = {"failures": outputs["failures"].relation, "limit": limits.max_failures}
        rows = ws.view("failing", "records/limits:failing", **options)
        remedy = "Run without `require` and read the failures table, or raise the limit."
        checks.append(Check(rows, f"require.max_failures is {limits.max_failures}, but more edits fail", remedy))
    if limits.max_imputed_share is not None and targets:
        options = {"records": records.current, "fields": targets, "limit": limits.max_imputed_share}
        rows = ws.view("imputed", "records/limits:imputed_share", filled=FILLED, **options)
        remedy = "Check that the source is complete, or raise the limit."
        checks.append(Check(rows, f"require.max_imputed_share is {limits.max_imputed_share}, but it is passed", remedy))
    ws.require(*checks)


def _warn_of_gaps(ws: Workspace, audit: Output) -> None:
    for variable, reason, cells, reasons in sorted(ws.fetch("records/limits:unfilled_by_reason", audit=audit.relation)):
        others = " The audit has the other reasons." if reasons > 1 else ""
        ws.warn(f"{cells:,} cell{'s' * (cells > 1)} of '{variable}' could not be filled. {reason}.{others}")
