"""Runs a spec from end to end."""

import logging
from collections.abc import Mapping
from typing import Any

from sqlimpute.execution.execute import Announce, execute
from sqlimpute.execution.publish import run_table
from sqlimpute.execution.session import Session, open_session
from sqlimpute.outputs.result import Result
from sqlimpute.spec.loading import SpecLike, with_params

log = logging.getLogger("sqlimpute")


def run(
    spec: SpecLike,
    con: object = None,
    *,
    tables: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
) -> Result:
    """Edits, imputes, weights and estimates, inside the database.

    Args:
        spec: the path of a YAML file, a dict, or a Spec.
        con: a DuckDB or psycopg connection, a SparkSession, a SQLAlchemy engine for PostgreSQL, or a URL.
            The default is SQLIMPUTE_DB if that is set, and else an embedded DuckDB.
        tables: binds names in the spec to DataFrames, Arrow tables or paths.
        params: values for the spec's `params`, in the place of their defaults.
    """
    with open_session(with_params(spec, params), con, tables) as session:
        return run_in(session)


def run_in(session: Session, announce: Announce = log.info) -> Result:
    execution = execute(session.ws, session.job, announce, session.models, may_defer=session.may_defer)
    outputs = execution.outputs
    if session.destination:
        announce("Publishing")
        outputs = session.destination.publish(session.ws, outputs | {"run": run_table(session.ws, execution)})
    for warning in session.ws.warnings:
        log.warning("%s", warning)
    return session.result(outputs)
