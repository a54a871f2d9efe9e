"""The engine inside this process. It reads and writes files and frames, and judges expressions, for every other."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from sqlimpute.compiler.templates import render
from sqlimpute.engines.base import Engine
from sqlimpute.engines.duckdb.adapter import DuckDB

if TYPE_CHECKING:
    import pandas as pd

EmbeddedEngine = DuckDB


def embedded_for(engine: Engine) -> EmbeddedEngine:
    """The engine itself if it is embedded. Otherwise a new one, which the caller closes."""
    return engine if isinstance(engine, DuckDB) else DuckDB.open()


@contextmanager
def embedded_rows(engine: Engine, query: str) -> Iterator[tuple[EmbeddedEngine, str]]:
    """An embedded engine, and a query that gives these rows on it, once."""
    if isinstance(engine, DuckDB):
        with engine.pinned():
            yield engine, query
        return
    with engine.pinned(), closing(DuckDB.open()) as local:
        local.register("fetched", engine.batches(query))
        yield local, render("compiler/basics:everything", relation="fetched")


def data_frame(engine: Engine, query: str) -> "pd.DataFrame":
    """A query's rows, with the same types from every engine."""
    frame: pd.DataFrame = (
        engine.frame(query) if isinstance(engine, DuckDB) else DuckDB.frame_of(engine.batches(query).read_all())
    )
    return frame


def readable(frame: Any) -> Any:
    """A caller's frame, in a form that the embedded engine can read, and read again."""
    library = type(frame).__module__.lstrip("_").split(".")[0]
    if library == "polars":
        import polars as pl

        frame = frame.collect() if hasattr(frame, "collect") else frame
        kinds = getattr(frame, "schema", {}).items()
        wide = {name: pl.Decimal(38, 0) for name, kind in kinds if str(kind).endswith("Int128")}  # Arrow has none
        return (frame.cast(wide) if wide else frame).to_arrow()
    if library == "pyarrow" and hasattr(frame, "read_all"):
        return frame.read_all()
    return frame.to_arrow_table() if library == "duckdb" else frame
