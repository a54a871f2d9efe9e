"""Runs a job's steps in order."""

import logging
import time
from collections.abc import Callable, Container

from sqlimpute.binding.job import Job
from sqlimpute.errors import EngineError
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.fitted import Models
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.method import Method, StepRun
from sqlimpute.pipeline.units import apply_to_units
from sqlimpute.records.state import Records

log = logging.getLogger("sqlimpute")


def steps_of(job: Job) -> dict[str, Method]:
    """The job's steps, by name."""
    return {job.spec.step_name(i): step for i, step in enumerate(job.spec.steps) if isinstance(step, Method)}


def run_steps(
    records: Records,
    announce: Callable[[str], None] = log.debug,
    models: Models | None = None,
    only: Container[str] | None = None,
) -> list[StepRecord]:
    """What each step did. The last one's `after` is the final state. With `models`, see Models."""
    history = []
    for name, step in steps_of(records.job).items():
        if only is not None and name not in only:
            continue
        announce(f"Step {name}")
        started = time.perf_counter()
        run = StepRun(name, step, records, models)
        try:
            if isinstance(step, Imputes) and step.unit:
                apply_to_units(run, step)
            else:
                step.apply(run)
            records = run.finish().after
        except EngineError as error:
            raise EngineError(f"Step {name}: {error}") from error
        run.record.seconds = time.perf_counter() - started
        history.append(run.record)
    return history
