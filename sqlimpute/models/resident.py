"""A model's tables on one connection, which stays open for as long as the model or one of its results needs it."""

import weakref
from collections.abc import Iterable, Sequence

import pyarrow as pa

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.engines.workspace import LiveWorkspace
from sqlimpute.outputs.result import Result


class Resident:
    def __init__(self, ws: LiveWorkspace, relations: Sequence[Relation], *, is_private: bool) -> None:
        """`is_private`: whether the connection was opened here, so that no caller can read a table by its name."""
        self.ws, self.relations, self._is_private = ws, list(relations), is_private
        self._users = 1
        self._abandoned: list[LiveWorkspace] = []

    def fetched(self) -> Iterable[pa.Table]:
        for relation in self.relations:
            query = self.ws.statement(render("compiler/basics:everything", relation=relation))
            yield self.ws.engine.batches(query).read_all()

    def share_with(self, result: Result) -> None:
        self._users += 1
        result._after_closing = self.release
        if self._is_private:
            # A service that never closes its results would pile their tables up. They are dropped at the next call,
            # since the collector may run in the middle of a statement.
            weakref.finalize(result, self._abandoned.append, result._ws)
        while self._abandoned:
            self._abandoned.pop().clear()

    def release(self) -> None:
        self._users -= 1
        if not self._users:
            self.ws.clear()
            self.ws.engine.close()


def loaded(ws: LiveWorkspace, tables: Iterable[pa.Table]) -> list[Relation]:
    relations = []
    for table in tables:
        relations.append(ws.reserve("model"))
        ws.engine.load(relations[-1], table.to_reader())
    return relations
