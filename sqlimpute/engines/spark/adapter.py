"""Spark, classic or Connect. Work tables are cached checkpoints behind temporary views."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from py4j.protocol import Py4JError  # type: ignore[import-untyped]
from pyspark.errors import PySparkException

from sqlimpute.compiler.types import Column
from sqlimpute.engines.base import SQLSTATES, Engine, Existing, TableName
from sqlimpute.errors import FailureKind

if TYPE_CHECKING:
    import pyarrow as pa

_SETTINGS = {
    # Otherwise ${...} in a user's text would be replaced.
    "spark.sql.variable.substitute": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    # Constraints are carried across checkpoints, and their number can double with each one.
    "spark.sql.constraintPropagation.enabled": "false",
    # The next three keep a large class spread over the tasks. A table of few classes leaves most partitions empty,
    # and Spark would for that reason not broadcast it.
    "spark.sql.adaptive.nonEmptyPartitionRatioForBroadcastJoin": "0",
    # A window or a sum within a class would otherwise reuse a partitioning by the class alone.
    "spark.sql.requireAllClusterKeysForDistribution": "true",
    # For a large class among too many to broadcast.
    "spark.sql.adaptive.forceOptimizeSkewedJoin": "true",
}
_TYPES = {"string": "VARCHAR", "timestamp": "TIMESTAMPTZ", "timestamp_ntz": "TIMESTAMP", "void": "INTEGER"}
# Where a shuffle puts a class in one partition, coalescing has one task read it, even if the join is then broadcast.
# It is turned off once a table has this many rows. Below that, it saves much time.
_COALESCING, _LARGE_TABLE = "spark.sql.adaptive.coalescePartitions.enabled", 1_000_000
_STAGED = "__sqlimpute_next"


class Spark(Engine):
    dialect = "spark"

    def __init__(self, session: Any, *, owned: bool = False) -> None:
        super().__init__()
        self.session = session
        self._owned = owned

    @contextmanager
    def running(self, output: TableName | None) -> Iterator[None]:
        with self._running("-- settings"):
            before = {name: self.session.conf.get(name) for name in (*_SETTINGS, _COALESCING)}
        self._configure(_SETTINGS)
        try:
            yield
        finally:
            self._configure(before)

    def spelled(self, relation: str) -> str:
        return relation.replace('"', "`")

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        with self._running(query):
            return [tuple(row) for row in self.session.sql(query).collect()]

    def describe(self, query: str) -> list[Column]:
        with self._running(query):
            types = self.session.sql(query).dtypes
        return [
            Column.of(name, "VARCHAR" if "char(" in kind else _TYPES.get(kind, kind.upper())) for name, kind in types
        ]

    def create(self, name: str, query: str) -> None:
        """The checkpoint cuts the lineage. The cache gives the true size, by which Spark broadcasts a small table.

        A checkpoint alone keeps its query's estimate, in which a table of classes is as large as the records.
        """
        with self._running(query):
            frame = self.session.sql(query).localCheckpoint(eager=False)
            # This moves no row. It forgets the partitioning, and a sort on dropped columns, on which the cache fails.
            frame.coalesce(2**31 - 1).createOrReplaceTempView(name)
            self.session.catalog.cacheTable(name)
            rows = self.session.table(name).count()
        if rows >= _LARGE_TABLE:
            self._configure({_COALESCING: "false"})

    def load(self, name: str, rows: "pa.RecordBatchReader") -> None:
        import pyarrow as pa
        from pyspark.sql.pandas.types import from_arrow_schema

        table = rows.read_all()
        table = table.cast(pa.schema([field.with_type(_storable(field.type)) for field in table.schema]))
        with self._running(f"-- load {name}"):
            schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
            frame = self.session.createDataFrame(table if table.num_rows else [], schema)
            frame.localCheckpoint().createOrReplaceTempView(name)

    def drop(self, name: str) -> None:
        with self._running(f"-- drop {name}"):
            self.session.catalog.dropTempView(name)

    def batches(self, query: str) -> "pa.RecordBatchReader":
        with self._running(query):
            return self.session.sql(query).toArrow().to_reader()

    def resolve(self, name: TableName) -> TableName:
        with self._running("-- current schema"):
            current = (self.session.catalog.currentCatalog(), self.session.catalog.currentDatabase())
        return TableName((*current[: max(0, 2 - len(name.schema))], *name.schema), name.table.lower())

    def existing(self, prefix: TableName) -> list[Existing]:
        # The catalog API would load every table of the schema.
        full = self.resolve(prefix).schema
        listed = self._call("tables", schema=TableName(full[:-1], full[-1]).sql("spark"))
        names = [TableName(full, table.lower()) for _, table, is_temporary in listed if not is_temporary]
        return [Existing(name, self._comment(name)) for name in names if name.table.startswith(prefix.table)]

    def _comment(self, name: TableName) -> str | None:
        rows = self._call("details", table=name.sql("spark"))
        details = itertools.dropwhile(lambda row: row[0] != "# Detailed Table Information", rows)
        return next((value for label, value, _ in details if label == "Comment"), None)

    def publish(self, tables: Mapping[TableName, str], stale: list[TableName], comment: str) -> None:
        """Spark commits one table at a time. The last one goes first and returns last, as a completion record."""
        staged = {name: TableName(name.schema, name.table + _STAGED).sql("spark") for name in tables}
        for name in stale:
            if name.table.endswith(_STAGED):
                self._call("drop", table=name.sql("spark"))
        try:
            for name, query in tables.items():
                self._call("stage", table=staged[name], query=query, comment=comment)
        except BaseException:
            for table in staged.values():
                self._call("drop", table=table)
            raise
        for name in (list(tables)[-1], *(name for name in stale if not name.table.endswith(_STAGED))):
            self._call("drop", table=name.sql("spark"))
        for name in tables:
            self._call("drop", table=name.sql("spark"))
            self._call("rename", table=staged[name], to=TableName(name.schema[1:], name.table).sql("spark"))

    def close(self) -> None:
        if self._owned:
            self._owned = False
            self.session.stop()

    def _configure(self, settings: Mapping[str, str]) -> None:
        with self._running("-- settings"):
            for name, value in settings.items():
                self.session.conf.set(name, value)

    def _running(self, query: str) -> AbstractContextManager[None]:
        return self._reporting(query, PySparkException, Py4JError)

    def _explain(self, error: BaseException) -> str:
        return super()._explain(error).split(";\n")[0].split("\n\tat ")[0]

    def _classify(self, error: BaseException) -> FailureKind | None:
        return next((SQLSTATES[state] for state in _sqlstates(error) if state in SQLSTATES), None)


def _sqlstates(error: Any) -> Iterator[str | None]:
    """The codes of an error and of its causes in Java, where a task's error lies inside that of its job."""
    if isinstance(error, PySparkException):
        yield error.getSqlState()
    cause = getattr(error, "java_exception", None) or getattr(error, "_origin", None)
    with suppress(Py4JError):
        while cause is not None:
            with suppress(Py4JError):  # only Spark's own exceptions have one
                yield cause.getSqlState()
            cause = cause.getCause()


def _storable(arrow: "pa.DataType") -> "pa.DataType":
    """Spark has no unsigned integers and no categories."""
    import pyarrow as pa

    if pa.types.is_unsigned_integer(arrow):
        return pa.int64()
    return pa.string() if pa.types.is_dictionary(arrow) else arrow
