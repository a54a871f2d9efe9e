"""A model's tables as literals, for a script that has to stand alone."""

from collections.abc import Iterable
from contextlib import closing

import pyarrow as pa

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.engines.embedded import EmbeddedEngine
from sqlimpute.errors import SpecError

# Beyond this, a script takes minutes to write and to parse.
_MOST_VALUES = 1_000_000


def as_literals(ws: Workspace, tables: Iterable[pa.Table]) -> list[Relation]:
    tables = list(tables)
    if (size := sum(table.num_rows * table.num_columns for table in tables)) > _MOST_VALUES:
        raise SpecError(
            f"The model has {size:,} values, and a script can spell out {_MOST_VALUES:,}. "
            "Fit it with an `output`, and the script will read its published tables."
        )
    relations = []
    with closing(EmbeddedEngine.open()) as local:
        for table in tables:
            local.register("model", table)
            types = {c.name: c.type for c in local.describe(render("compiler/basics:everything", relation="model"))}
            rows = zip(*map(_values, table.columns), strict=True)
            relations.append(ws.stored(ws.values("model", types, rows)))
    return relations


def _values(column: pa.ChunkedArray) -> list[object]:
    """A timestamp goes as text, which keeps its time zone."""
    if pa.types.is_timestamp(column.type):
        return [value and value.isoformat(" ") for value in column.to_pylist()]
    return list(column.to_pylist())
