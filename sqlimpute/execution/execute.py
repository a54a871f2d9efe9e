"""Takes a planned job through its steps to its output tables."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import cast

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Workspace
from sqlimpute.errors import DataError, EngineError
from sqlimpute.estimation.estimator import Estimator
from sqlimpute.outputs.audit import audit_table
from sqlimpute.outputs.checks import (
    is_small_and_complete,
    unfinished_targets,
    warn_of_dropped_answers,
    warn_of_gaps,
    warn_of_skip_pattern_violations,
)
from sqlimpute.outputs.data import data_table
from sqlimpute.outputs.declared_codes import warn_of_unlisted_codes
from sqlimpute.outputs.failures import edit_tables
from sqlimpute.outputs.limits import require_limits, require_rows
from sqlimpute.outputs.partitions import with_partition
from sqlimpute.outputs.public_use import public_use_tables
from sqlimpute.outputs.replicate_weights import replicate_tables
from sqlimpute.outputs.response_rates import response_rates_table
from sqlimpute.outputs.summary import summary_table
from sqlimpute.outputs.tables import Deferred, Output, models_table, record_order
from sqlimpute.pipeline.fitted import Models
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.method import Method
from sqlimpute.pipeline.runner import run_steps
from sqlimpute.records.staging import stage
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.schemes import scheme_for

log = logging.getLogger("sqlimpute")

Announce = Callable[[str], None]


@dataclass(frozen=True)
class Execution:
    records: Records
    history: list[StepRecord]
    outputs: dict[str, Output]


def execute(
    ws: Workspace, job: Job, announce: Announce = log.info, models: Models | None = None, *, may_defer: bool = False
) -> Execution:
    """`announce` is told of each phase as it starts. There are `phases(job)` of them.

    With `may_defer`, a few rows that are all filled get their audit and summary only if those are read.
    """
    for warning in job.warnings:
        ws.warn(warning)
    announce("Checking the records")
    records = Records.start(ws, job, stage(ws, job))
    require_rows(records)
    with _naming_overflow(job):
        history = run_steps(records, announce, models)
    records = history[-1].after if history else records

    announce("Writing the data and the audit")
    with _naming_overflow(job):
        data = data_table(records)
    unfinished: list[Field] = []
    if may_defer and is_small_and_complete(records, data):
        summary: Output = Deferred(lambda: summary_table(records, history))
        audit: Output = Deferred(lambda: audit_table(records, history, []))
    else:
        summary = summary_table(records, history)
        unfinished = unfinished_targets(records, summary)
        audit = audit_table(records, history, unfinished)
    outputs = {"data": data, "audit": audit, "summary": summary}
    warn_of_skip_pattern_violations(records, history)
    warn_of_unlisted_codes(ws, job, outputs["audit"])
    warn_of_dropped_answers(records)
    if job.edits:
        outputs |= edit_tables(records, history)
    if fitted := models_table(records, history):
        outputs["models"] = fitted
    outputs |= _step_tables(ws, history)
    require_limits(records, outputs)
    if unfinished and ws.live:
        warn_of_gaps(records, outputs["audit"])
    if job.spec.response_rates:
        outputs["response_rates"] = response_rates_table(records, job.spec.response_rates)
    if job.spec.design.replicates and job.spec.design.replicates.export:
        outputs |= replicate_tables(scheme_for(SampleDesign(records), redoes_steps=True), records, history)
    if job.spec.public_use:
        outputs |= public_use_tables(records, history, outputs, job.spec.public_use)

    estimator = Estimator(records, history)
    for estimate in job.spec.estimates:
        announce(f"Estimate {estimate.name}")
        outputs |= estimator.tables(estimate)
    job.inputs.watch.require_unchanged()
    return Execution(records, history, outputs | with_partition(ws, job, outputs))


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
        if not narrow or error.kind not in ("overflow", "conversion"):
            raise
        other = f", or an expression's cast fails ({error})" if error.kind == "conversion" else ""
        raise DataError(
            f"An imputed value does not fit the type of {' or '.join(narrow)}{other}. "
            "Give the variable a `min` and `max`, or `type: number`."
        ) from error


def _step_tables(ws: Workspace, history: list[StepRecord]) -> dict[str, Output]:
    orders = {name: order for done in history for name, order in cast(Method, done.step).extra_tables.items()}
    if "unresolved" in orders:  # its rows are records, whose key no method can name in advance
        orders["unresolved"] = (*record_order(history[0].before.job), *orders["unresolved"])
    rows = {name: [part for done in history for part in done.tables.get(name, [])] for name in orders}
    return {name: Output(ws.stored(ws.union(name, parts)), orders[name]) for name, parts in rows.items() if parts}
