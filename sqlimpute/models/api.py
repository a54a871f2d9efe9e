"""The two ways to come by a model: fitting it, and loading it."""

import logging
import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlimpute.binding.inputs import Inputs
from sqlimpute.binding.job import Job
from sqlimpute.compiler.dialect import Dialect
from sqlimpute.engines import connect, is_in_memory
from sqlimpute.engines.workspace import LiveWorkspace
from sqlimpute.execution.execute import Announce
from sqlimpute.execution.session import Session, open_session
from sqlimpute.files.reading import is_file_name
from sqlimpute.models.file import read_model
from sqlimpute.models.model import Model
from sqlimpute.models.published import Published
from sqlimpute.models.resident import Resident
from sqlimpute.models.training import bind_fittable, train
from sqlimpute.spec.loading import Document, SpecLike, with_params

log = logging.getLogger("sqlimpute")


def fit(
    spec: SpecLike,
    con: object = None,
    *,
    tables: Mapping[str, Any] | None = None,
    params: Mapping[str, Any] | None = None,
) -> Model:
    """Learns the spec's steps from its source, to apply them to other rows. The arguments are those of `run`.

    The model stays in the database. With an `output` in the spec it is published there, and `load` opens it.
    """
    with open_session(with_params(spec, params), con, tables, binder=bind_for_fitting) as session:
        return fit_in(session, con)


def load(source: str | os.PathLike[str], con: object = None) -> Model:
    """Opens a saved model's file or, on `con`, the model that was published under the prefix `source`."""
    path = Path(source).expanduser()
    is_file = not isinstance(source, str) or path.is_file() or is_file_name(source) or path.suffix == ".model"
    if is_file or is_in_memory(con):
        return Model(*read_model(path))
    with ExitStack() as unless_opened:
        ws = LiveWorkspace(connect(con))
        unless_opened.callback(ws.engine.close)
        at = Published.named(str(source), ws.engine)
        manifest = at.read(ws)
        at = Published(ws.engine.resolve(at.prefix))
        unless_opened.pop_all()
    return Model(manifest, Resident(ws, at.relations(manifest), is_private=_is_url(con)), con, at)


def bind_for_fitting(document: Document, inputs: Inputs, dialect: Dialect) -> Job:
    job = bind_fittable(document, inputs, dialect)
    prefix = job.spec.output and Published.named(job.spec.output, inputs.engine).prefix.sql()
    return replace(job, spec=job.spec.model_copy(update={"output": prefix}))


def fit_in(session: Session, con: object, announce: Announce = log.info) -> Model:
    ws, destination = session.ws, session.destination
    manifest, relations = train(ws, session.job, announce)
    for warning in ws.warnings:
        log.warning("%s", warning)
    if is_in_memory(con):
        return Model(manifest, list(Resident(ws, relations, is_private=True).fetched()))
    at = Published(destination.prefix) if destination else None
    if at and destination:
        at.write(ws, destination, manifest, relations)
        relations = at.relations(manifest)
    session.hand_over(relations)
    return Model(manifest, Resident(ws, relations, is_private=_is_url(con)), con, at)


def _is_url(con: object) -> bool:
    return con is None or isinstance(con, str | os.PathLike)
