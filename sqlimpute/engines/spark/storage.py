"""Where Spark keeps a work table. Either way, statements read it through a temporary view of that name."""

from contextlib import suppress
from typing import Any

from sqlimpute.compiler.templates import identifier, render


def checkpoint(session: Any, name: str, frame: Any) -> int:
    """The checkpoint cuts the lineage. The cache gives the true size, by which Spark broadcasts a small table.

    A checkpoint alone keeps its query's estimate, in which a table of classes is as large as the records.
    """
    # The coalesce moves no row. It forgets the partitioning, and a sort on dropped columns, on which the cache fails.
    frame.localCheckpoint(eager=False).coalesce(2**31 - 1).createOrReplaceTempView(name)
    session.catalog.cacheTable(name)
    return int(session.table(name).count())


def can_checkpoint(session: Any, name: str) -> bool:
    try:
        checkpoint(session, name, session.range(1))
    except Exception:  # each platform refuses with an error of its own
        return False
    finally:
        with suppress(Exception):
            session.catalog.dropTempView(name)
    return True


def save(session: Any, name: str, frame: Any, table: str) -> int:
    """Writes a real table, in the catalog's default format.

    Its columns are numbered, since some formats refuse names with spaces. None can store a column of no type.
    """
    columns = [(f"c{i}", identifier(column, "spark"), kind == "void") for i, (column, kind) in enumerate(frame.dtypes)]
    frame.toDF(*(stored for stored, _, _ in columns)).createOrReplaceTempView(name)
    session.sql(render("engines/spark/adapter:save", table=table, view=name, columns=columns)).collect()
    session.sql(render("engines/spark/adapter:saved", table=table, columns=columns)).createOrReplaceTempView(name)
    return int(session.table(name).count())
