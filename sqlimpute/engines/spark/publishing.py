"""Publishes on Spark, which commits one table at a time.

Every table is first staged in full under another name. The last one is the completion record: once it is staged, the
swap is due, and a run that finds it staged finishes the swap of the run that was killed.
"""

from collections.abc import Sequence
from typing import Any

from sqlimpute.compiler.templates import render
from sqlimpute.engines.base import Engine, TableName
from sqlimpute.engines.publication import Publication, history_comment

_STAGED = "__sqlimpute_next"


def publish(engine: Engine, publication: Publication) -> None:
    present = {found.name for found in engine.existing(publication.prefix)}
    names = [table.name for table in publication.tables]
    _discard(engine, [name for name in names if _staged(name) in present])
    try:
        for table in publication.tables:
            query = publication.contents(table, engine, exists=table.name in present)
            _call(engine, "stage", name=table.name, query=query, comment=table.comment)
    except BaseException:
        _discard(engine, names)
        raise
    _swap(engine, names, publication.stale)


def recover(engine: Engine, prefix: TableName, comment: str) -> None:
    """Finishes the swap of a killed run if all its tables were staged, and else drops those that were."""
    found = (table for table in engine.existing(prefix) if table.comment in (comment, history_comment(comment)))
    staged = [table.name.table.removesuffix(_STAGED) for table in found if table.name.table.endswith(_STAGED)]
    record = prefix.followed_by("run")
    names = sorted((TableName(prefix.schema, table) for table in staged), key=lambda name: name == record)
    if record in names:
        _swap(engine, names, [])
    else:
        _discard(engine, names)


def _swap(engine: Engine, names: Sequence[TableName], stale: Sequence[TableName]) -> None:
    for name in (names[-1], *stale):
        _call(engine, "drop", name=name)
    for name in names:
        _call(engine, "drop", name=name)
        _call(engine, "rename", name=name)


def _discard(engine: Engine, names: Sequence[TableName]) -> None:
    for name in reversed(names):  # the completion record first
        _call(engine, "drop", name=_staged(name))


def _staged(name: TableName) -> TableName:
    return TableName(name.schema, name.table + _STAGED)


def _call(engine: Engine, macro: str, /, **parameters: Any) -> None:
    engine.fetch(render(f"engines/spark/publish:{macro}", **parameters))
