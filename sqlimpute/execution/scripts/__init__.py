"""Compiles a spec to SQL that runs with no Python: a script, or a dbt model."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from sqlimpute.binding.inputs import Inputs
from sqlimpute.binding.job import Job
from sqlimpute.engines import connect
from sqlimpute.engines.registry import dialect_named
from sqlimpute.errors import SpecError
from sqlimpute.execution.bind import bind
from sqlimpute.execution.execute import execute
from sqlimpute.execution.publish import run_table
from sqlimpute.execution.scripts.dbt import model_of
from sqlimpute.execution.scripts.script import Script
from sqlimpute.pipeline.fitted import Models
from sqlimpute.pipeline.runner import steps_of
from sqlimpute.spec.loading import SpecLike, load, with_params


def compile(
    spec: SpecLike,
    con: object = None,
    *,
    tables: Mapping[str, Any] | None = None,
    dialect: str | None = None,
    dbt: bool | str = False,
    params: Mapping[str, Any] | None = None,
) -> str:
    """A script that builds the spec's `output` tables. It holds no value computed from the data.

    Args:
        spec: the path of a YAML file, a dict, or a Spec.
        con: where the source's column types are read. See `run`.
        tables: frames or files that stand in for tables, to give their column types.
        dialect: duckdb, postgres or spark. The default is that of `con`.
        dbt: gives a dbt model instead: of the data table if true, or else of the table that it names.
        params: as in `run`. A script holds their values, and a dbt model takes them as its variables' defaults.
    """
    with _bound(with_params(spec, params), con, tables, dialect, defers_params=bool(dbt)) as job:
        if dbt:
            return model_of(job, "data" if dbt is True else dbt)
        return script_of(Script(job), job)


def script_of(script: Script, job: Job, models: Models | None = None) -> str:
    execution = execute(script, job, script.heading, models)
    return script.text(execution.outputs | {"run": run_table(script, execution)})


@contextmanager
def _bound(
    spec: SpecLike, con: object, tables: Mapping[str, Any] | None, dialect: str | None, *, defers_params: bool
) -> Iterator[Job]:
    document = load(spec)
    with (
        closing(connect(con)) as engine,
        engine.pinned(),
        closing(Inputs(engine, document.with_tables(tables), document.folder)) as inputs,
    ):
        job = bind(document, inputs, dialect_named(dialect or engine.dialect), defers_params=defers_params)
        if looping := [f"{name} ({step.method})" for name, step in steps_of(job).items() if step.needs_python(job)]:
            raise SpecError(
                f"Plain SQL cannot hold a step that loops or solves: {', '.join(looping)}. Use `sqlimpute run`."
            )
        yield job
