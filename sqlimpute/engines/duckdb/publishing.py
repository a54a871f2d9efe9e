"""Publishes on DuckDB, inside one transaction."""

from typing import Any

import sqlglot
from sqlglot import exp

from sqlimpute.compiler.templates import render
from sqlimpute.engines.base import Engine, TableName
from sqlimpute.engines.publication import Publication, Published
from sqlimpute.errors import EngineError


def publish(engine: Engine, publication: Publication) -> list[str]:
    present = {found.name for found in engine.existing(publication.prefix)}
    staged: dict[Published, TableName] = {}
    # Whatever is rebuilt is built before anything changes, for a caller's transaction has no savepoints.
    for position, table in enumerate(publication.tables):
        query = publication.contents(table, engine, exists=table.name in present)
        if not (table.name in present and _changes_in_place(engine, table, query)):
            staged[table] = TableName(table.name.schema, f"{engine.work_prefix}_{position}")
            _call(engine, "stage", table=staged[table].sql(), query=query)
    for name in publication.stale:
        engine.drop(name.sql())
    warnings = []
    for table in publication.tables:
        if table in staged:
            warnings += _swap(engine, table, staged[table])
        else:
            _call(engine, "refill", publication=publication, table=table)
    return warnings


def broken_views(engine: Engine, publication: Publication) -> list[str]:
    """A warning for each view on the tables that no longer works. DuckDB lets a table change under its views."""
    warnings = []
    for *schema, view in _call(engine, "views", prefix=publication.prefix):
        name = TableName(tuple(schema), view)
        try:
            engine.describe(render("compiler/basics:everything", relation=name.sql()))
        except EngineError as error:
            warnings.append(f"The view {name} no longer works. Make it again. ({str(error).splitlines()[0]})")
    return warnings


def _changes_in_place(engine: Engine, table: Published, query: str) -> bool:
    """Deleted rows hold their room until a checkpoint, so a table with nothing to keep is made anew."""
    if table.keeps == "nothing" and not _call(engine, "indexes", name=table.name):
        return False
    return engine.describe(query) == engine.describe(render("compiler/basics:everything", relation=table.name.sql()))


def _swap(engine: Engine, table: Published, staged: TableName) -> list[str]:
    """Puts the staged table in the published one's place, with its indexes. Returns a warning for each that is lost."""
    indexes, warnings = _call(engine, "indexes", name=table.name), []
    engine.drop(table.name.sql())
    _call(engine, "rename", staged=staged.sql(), table=table)
    columns = {column.name.lower() for column in engine.describe(table.everything)} if indexes else set()
    for label, definition in indexes:
        statement = sqlglot.parse_one(definition, read=engine.dialect) if definition else None
        needed = {column.name.lower() for column in statement.find_all(exp.Column)} if statement else set()
        if statement and (table.keeps != "nothing" or needed <= columns):
            statement.this.set("table", exp.to_table(table.name.sql(), dialect=engine.dialect))
            engine.fetch(statement.sql(engine.dialect))
        else:
            warnings.append(f"The columns of {table.name} changed, and it lost {label}.")
    return warnings


def _call(engine: Engine, macro: str, /, **parameters: Any) -> list[tuple[Any, ...]]:
    return engine.fetch(render(f"engines/duckdb/publish:{macro}", **parameters))
