"""A fitted spec, which fills rows that it has not seen."""

import os
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from sqlimpute.binding.inputs import Inputs
from sqlimpute.binding.job import Job, TrainingKey
from sqlimpute.compiler.workspace import Relation
from sqlimpute.engines import connect, is_in_memory
from sqlimpute.engines.embedded import EmbeddedEngine
from sqlimpute.engines.registry import dialect_named
from sqlimpute.engines.workspace import LiveWorkspace
from sqlimpute.errors import DataError, SpecError
from sqlimpute.execution.api import run_in
from sqlimpute.execution.scripts import script_of
from sqlimpute.execution.scripts.script import Script
from sqlimpute.execution.session import Session, open_session
from sqlimpute.models.file import write_model
from sqlimpute.models.manifest import Manifest
from sqlimpute.models.new_rows import NewRows, is_frame
from sqlimpute.models.published import Published
from sqlimpute.models.resident import Resident, loaded
from sqlimpute.models.script import as_literals
from sqlimpute.outputs.result import Result
from sqlimpute.pipeline.fitted import Fitted, Models
from sqlimpute.pipeline.runner import steps_of

_FEW_ROWS = 20


class Model:
    """What `fit` learned. Closing it drops the tables that it keeps in a database, unless they are published."""

    def __init__(
        self, manifest: Manifest, tables: list[pa.Table] | Resident, con: object = None, at: Published | None = None
    ) -> None:
        self._manifest, self._con, self._published = manifest, con, at
        # Either it lies in the database where it was fitted or found, or it lies in memory.
        self._home = tables if isinstance(tables, Resident) else None
        self._in_memory = [] if isinstance(tables, Resident) else tables
        # A model in memory is loaded into an embedded engine once for each thread, since they cannot share one.
        self._embedded: dict[tuple[int, int], Resident] = {}
        self._is_closed = False

    @property
    def warnings(self) -> list[str]:
        """Those of the fit."""
        return list(self._manifest.warnings)

    @property
    def columns(self) -> list[str]:
        """The columns that new rows must have."""
        return [column.name for column in self._manifest.columns if column.is_needed]

    @property
    def holds_donors(self) -> bool:
        """Whether it has a row for each donor, with the donor's key and values."""
        return self._manifest.holds_donors

    def apply(
        self,
        source: object,
        con: object = None,
        *,
        tables: Mapping[str, Any] | None = None,
        output: str | None = None,
        key: str | Sequence[str] | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> Result:
        """Fills new rows, and learns nothing from them.

        Args:
            source: a frame, a path or a table's name.
            con: as in `run`. The default is the connection on which the model was fitted or found.
            tables: as in `run`.
            output: the prefix under which the result is published.
            key: what identifies a new row. The default is the training rows' key, and else the row's position.
            params: values for the spec's `params`, in the place of those that it was fitted with.
        """
        with self._session(self._new_rows(source, tables, params, output=output, key=key), con) as session:
            return run_in(session)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to one file, which `load` opens. See `holds_donors` before you share it."""
        write_model(Path(path).expanduser(), self._manifest, self._tables())

    def compile(
        self,
        source: object,
        con: object = None,
        *,
        tables: Mapping[str, Any] | None = None,
        dialect: str | None = None,
        output: str | None = None,
        key: str | Sequence[str] | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> str:
        """A script that applies it to the table `source`, and publishes the result under `output`, with no Python.

        The script reads a published model's tables, and spells out those of any other. `con` and `tables` give the
        source's column types, as in `sqlimpute.compile`.
        """
        if is_frame(source):
            raise SpecError("A script reads a table. Give its name, and the frame as tables={name: frame}.")
        return self._script(self._new_rows(source, tables, params, output=output, key=key), con, dialect)

    def _new_rows(
        self,
        source: object,
        tables: Mapping[str, Any] | None,
        params: Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> NewRows:
        self._check_open()
        return NewRows(self._manifest, source, tables, params, **overrides)

    def _script(self, rows: NewRows, con: object, dialect: str | None) -> str:
        home = self._home if self._is_home(con) else None
        with (
            closing(connect(home.ws.engine if home else con)) as engine,
            engine.pinned(),
            closing(Inputs(engine, rows.tables, Path())) as inputs,
        ):
            job = rows.bind(rows.document, inputs, dialect_named(dialect or engine.dialect))
            if looping := [f"{n} ({s.method})" for n, s in steps_of(job).items() if not s.predicts_in_sql(job)]:
                raise SpecError(
                    f"Plain SQL cannot hold a step that loops or solves: {', '.join(looping)}. Use `apply`."
                )
            script = Script(job)
            rows.conform(script, job)
            script.heading("The model")
            is_there = job.scope.dialect.name == engine.dialect and self._published_in(LiveWorkspace(engine))
            relations = is_there or as_literals(script, self._tables())
            return script_of(script, job, self._models(job, relations))

    def close(self) -> None:
        """A caller's connection stays open, and so do this model's results."""
        if not self._is_closed:
            self._is_closed, self._in_memory = True, []
            for resident in filter(None, [self._home, *self._embedded.values()]):
                resident.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._manifest.to_json(), list(self._tables()))

    def __repr__(self) -> str:
        methods = ", ".join(dict.fromkeys(step["method"] for step in self._manifest.spec["steps"]))
        return f"<sqlimpute.Model{' (closed)' * self._is_closed}: {methods}, on {len(self.columns)} columns>"

    @contextmanager
    def _session(self, rows: NewRows, con: object, settings: Mapping[str, Any] | None = None) -> Iterator[Session]:
        """A session on the new rows, in which the model's tables can be read."""
        resident = None if settings else self._resident(con)
        if resident:
            con = resident.ws.engine
        with open_session(rows.document, con, rows.tables, settings, rows.bind) as session:
            rows.conform(session.ws, session.job)
            relations = self._published_in(session.ws)
            if relations is None:
                is_loaded = resident and not self._published
                relations = resident.relations if resident and is_loaded else loaded(session.ws, self._tables())
            session.models = self._models(session.job, relations)
            session.on_result = resident.share_with if resident else None
            if session.ws.dialect.embedded and rows.count is not None:
                session.may_defer = not self._published
                session.ws.has_few_rows = rows.count * session.job.spec.imputations <= _FEW_ROWS
            yield session

    def _resident(self, con: object) -> Resident | None:
        """Where its tables lie ready for this connection, if anywhere."""
        if self._is_home(con):
            return self._home
        if self._home or not is_in_memory(con):
            return None
        thread = (os.getpid(), threading.get_ident())
        if thread not in self._embedded:
            ws = LiveWorkspace(EmbeddedEngine.open())
            self._embedded[thread] = Resident(ws, loaded(ws, self._in_memory), is_private=True)
        return self._embedded[thread]

    def _is_home(self, con: object) -> bool:
        is_same = con is None or con is self._con or (isinstance(con, str | os.PathLike) and con == self._con)
        return self._home is not None and is_same

    def _published_in(self, ws: LiveWorkspace) -> list[Relation] | None:
        is_there = self._published and self._published.holds(ws, self._manifest)
        return self._published.relations(self._manifest) if self._published and is_there else None

    def _tables(self) -> Iterable[pa.Table]:
        self._check_open()
        if self._home is None:
            return self._in_memory
        if self._published and self._published_in(self._home.ws) is None:
            raise DataError(
                f"{self._published.prefix} was dropped or fitted again since it was opened. `load` it anew."
            )
        return self._home.fetched()

    def _models(self, job: Job, relations: Sequence[Relation]) -> Models:
        manifest = self._manifest
        keys = None if manifest.donor_keys is None else relations[manifest.donor_keys]
        job.training_key = TrainingKey(manifest.training_key, keys)
        fitted = {
            tuple(entry.key): Fitted(relations[entry.classes], {n: relations[at] for n, at in entry.tables.items()})
            for entry in manifest.fitted
        }
        return Models(fitted, is_complete=True)

    def _check_open(self) -> None:
        if self._is_closed:
            raise SpecError("This model is closed. Use it inside the `with` block, or `save` it there and `load` it.")


def _unpickled(manifest: str, tables: list[pa.Table]) -> Model:
    return Model(Manifest.from_json(manifest, "The pickle"), tables)
