"""PostgreSQL, through psycopg 3.

Without an output, work tables are temporary. With one they are unlogged tables in the output's schema, and an
advisory lock tells other runs that they are still in use.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import tuple_row
from sqlglot import exp

from sqlimpute.compiler.templates import identifier, render
from sqlimpute.compiler.types import Column
from sqlimpute.engines.base import BATCH_ROWS, SQLSTATES, Engine, Existing, TableName
from sqlimpute.engines.postgres.settings import pinned
from sqlimpute.engines.postgres.underflow import is_underflow, without_underflow
from sqlimpute.engines.publication import Publication
from sqlimpute.errors import EngineError, FailureKind

if TYPE_CHECKING:
    import pyarrow as pa

_WORK_TABLE = re.compile(r"sqlimpute_([0-9a-f]{8})_\d+_\w+")
_WORK_COMMENT = "sqlimpute work table"
_TYPES = {
    "smallint": "SMALLINT",
    "integer": "INTEGER",
    "bigint": "BIGINT",
    "real": "FLOAT",
    "double precision": "DOUBLE",
    "boolean": "BOOLEAN",
    "text": "VARCHAR",
    "date": "DATE",
    "timestamp without time zone": "TIMESTAMP",
    "timestamp with time zone": "TIMESTAMPTZ",
    "uuid": "UUID",
}


class Postgres(Engine):
    dialect = "postgres"

    def __init__(self, connection: psycopg.Connection[Any], *, release: Callable[[], None] | None = None) -> None:
        super().__init__(connection)
        self.connection = connection
        self._release = release
        self._work_schema: str | None = None

    @contextmanager
    def running(self, output: TableName | None) -> Iterator[None]:
        with self.pinned():
            if output:
                self._claim(self.resolve(output).schema)
            yield

    def work_name(self, name: str) -> str:
        table = super().work_name(name)
        return f"{identifier(self._work_schema)}.{table}" if self._work_schema else table

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        return self._unless_underflow(query, self._execute)

    def describe(self, query: str) -> list[Column]:
        statement = self._statement("no_rows", query=query)
        with self.pinned(), self._cursor(statement) as cursor:
            result = cursor.execute(statement.encode(), prepare=False).pgresult
            assert result is not None and cursor.description is not None
            names = [column.name for column in cursor.description]
            types = self._call("types", types=[(result.ftype(i), result.fmod(i)) for i in range(len(names))])
        return [_column(name, *found) for name, found in zip(names, types, strict=True)]

    def collated(self, query: str, names: Sequence[str]) -> list[str]:
        return list(compress(names, self._call("collated", query=query, names=names)[0]))

    def is_view(self, table: exp.Table) -> bool:
        return self._call("is_view", table=table.sql(self.dialect)) == [(True,)]

    def checksum(self, table: exp.Table, columns: Sequence[Column]) -> object:
        return self._call("checksum", table=table.sql(self.dialect), columns=columns)

    def create(self, name: str, query: str) -> None:
        options = {"name": name, "shared": bool(self._work_schema), "comment": _WORK_COMMENT}
        self._unless_underflow(query, lambda text: self._execute(self._statement("create", query=text, **options)))

    def load(self, name: str, rows: "pa.RecordBatchReader") -> None:
        self.create(name, self._statement("empty", columns=[(f.name, _type_for(f.type)) for f in rows.schema]))
        statement = self._statement("copy_in", table=name)
        with self._cursor(statement) as cursor, cursor.copy(statement.encode()) as copy:
            for batch in rows:
                for row in zip(*map(_python_values, batch.columns), strict=True):
                    copy.write_row(row)
        self._call("analyze", table=name)

    def drop(self, name: str) -> None:
        self._call("drop", table=name)

    def batches(self, query: str) -> "pa.RecordBatchReader":
        import pyarrow as pa

        if not self._is_pinned:
            with self.pinned():
                return self.batches(query).read_all().to_reader()
        columns = self.describe(query)
        schema = pa.schema([(column.name, _arrow_type(column)) for column in columns])
        statement = self._statement("readable", query=query, columns=[(f.name, str(f.type)) for f in schema])

        def read() -> Iterator["pa.RecordBatch"]:
            with self._cursor(statement, name=f"{self.work_prefix}_rows") as cursor:
                cursor.execute(statement.encode())
                while rows := cursor.fetchmany(BATCH_ROWS):
                    yield pa.record_batch(list(zip(*rows, strict=True)), schema=schema)

        return pa.RecordBatchReader.from_batches(schema, read())

    def resolve(self, name: TableName) -> TableName:
        if name.schema[:-1] not in ((), (self.connection.info.dbname,)):
            raise EngineError(
                f"This connection is to the database {self.connection.info.dbname}. Connect to {name.schema[0]}."
            )
        found = self._call("find_schema", schema=name.schema[-1] if name.schema else None, table=name.table)
        if not found:
            raise EngineError(f"There is no schema for {name}. Create it first, or name one that exists.")
        return TableName(found[0], name.table)

    def existing(self, prefix: TableName) -> list[Existing]:
        full = self.resolve(prefix).schema
        rows = self._call("existing", schema=full[0])
        return [Existing(TableName(full, table), comment) for table, comment in rows if table.startswith(prefix.table)]

    def publish(self, publication: Publication) -> list[str]:
        warnings: list[str] = []

        def note(notice: psycopg.errors.Diagnostic) -> None:
            if notice.severity_nonlocalized == "WARNING":
                warnings.append(str(notice.message_primary))

        is_own_transaction = self.connection.info.transaction_status == TransactionStatus.IDLE
        self.connection.add_notice_handler(note)
        try:
            with self._cursor("-- publish") as cursor:
                if is_own_transaction:  # to see what another run published while this one waited for its turn
                    cursor.execute(self._statement("read_committed").encode())
                self._execute(render("engines/postgres/publish:publish", publication=publication))
        finally:
            self.connection.remove_notice_handler(note)
        return warnings

    def close(self) -> None:
        if self._work_schema:
            with suppress(EngineError):
                self._call("unlock", run=self._run_number(self.work_prefix))
            self._work_schema = None
        if self._release:
            self._release()
            self._release = None

    def _claim(self, schema: tuple[str, ...]) -> None:
        """Takes this run's lock, and clears the work tables of runs that hold theirs no longer."""
        self._call("lock", run=self._run_number(self.work_prefix))
        self._work_schema = schema[0]
        # Listed before the locks are, so that a run which starts in between is not taken for a dead one.
        tables = self.existing(TableName(schema, "sqlimpute_"))
        alive = {number for (number,) in self._call("locks")}
        for found in tables:
            ours = _WORK_TABLE.fullmatch(found.name.table) and found.comment == _WORK_COMMENT
            if ours and self._run_number(found.name.table) not in alive:
                self.discard(found.name.sql())

    @contextmanager
    def _pinning(self) -> Iterator[None]:
        with self._shared.lock:
            in_transaction = self.connection.info.transaction_status != TransactionStatus.IDLE
            with pinned(self._call, in_transaction=in_transaction):
                yield

    def _execute(self, statement: str) -> list[tuple[Any, ...]]:
        with self._shared.lock, self._cursor(statement) as cursor:
            encoding = "utf-8" if self.connection.info.encoding == "ascii" else self.connection.info.encoding
            cursor.execute(statement.encode(encoding), prepare=False)
            return cursor.fetchall() if cursor.description else []

    @staticmethod
    def _unless_underflow(query: str, run: Callable[[str], list[tuple[Any, ...]]]) -> list[tuple[Any, ...]]:
        try:
            return run(query)
        except EngineError as error:
            if not is_underflow(error.__cause__):
                raise
        return run(without_underflow(query))

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, psycopg.errors.RaiseException):
            return str(error.diag.message_primary)
        return super()._explain(error)

    def _classify(self, error: BaseException) -> FailureKind | None:
        return SQLSTATES.get(getattr(error, "sqlstate", None))

    @staticmethod
    def _run_number(table: str) -> int:
        return int(table.split("_")[1], 16) >> 1  # an advisory lock's key has 31 bits and a sign

    @contextmanager
    def _cursor(self, query: str, name: str = "") -> Iterator[psycopg.Cursor[Any]]:
        # Inside a caller's transaction this is a savepoint, so their work is neither committed nor lost.
        with (
            self._reporting(query, psycopg.Error),
            self.connection.transaction(),
            self.connection.cursor(name, row_factory=tuple_row) as cursor,
        ):
            try:
                yield cursor
            finally:
                self._stop_statement()

    def _stop_statement(self) -> None:
        """A signal's handler may raise while the server is at work. Until that stops, nothing can be cleaned up."""
        if self.connection.info.transaction_status == TransactionStatus.ACTIVE:
            self.connection.cancel_safe()
            while self.connection.pgconn.get_result() is not None:
                pass


def _column(name: str, type_name: str, category: str) -> Column:
    plain = re.sub(r"\(\d+\)", "", type_name)
    if plain in _TYPES:
        return Column.of(name, _TYPES[plain])
    if type_name == "numeric":  # with no declared scale it holds any fraction
        return Column(name, "DOUBLE", "float")
    if type_name.startswith("numeric(") and category == "N":
        return Column.of(name, type_name.replace("numeric", "DECIMAL"))
    if category == "S":
        return Column.of(name, "VARCHAR")
    return Column(name, type_name, "text" if category == "E" else "other")


def _arrow_type(column: Column) -> "pa.DataType":
    import pyarrow as pa

    if column.kind == "decimal":
        precision, scale = map(int, re.findall(r"-?\d+", column.type))
        return pa.decimal128(precision, scale) if precision <= 38 else pa.float64()
    known = {
        "SMALLINT": pa.int16(),
        "INTEGER": pa.int32(),
        "BIGINT": pa.int64(),
        "FLOAT": pa.float32(),
        "DOUBLE": pa.float64(),
        "BOOLEAN": pa.bool_(),
        "DATE": pa.date32(),
        "TIMESTAMP": pa.timestamp("us"),
        "TIMESTAMPTZ": pa.timestamp("us", "UTC"),
        "time without time zone": pa.time64("us"),
        "interval": pa.duration("us"),
        "bytea": pa.binary(),
    }
    return known.get(column.type, pa.string())


def _type_for(arrow: "pa.DataType") -> str:
    import pyarrow as pa

    if pa.types.is_decimal(arrow):
        return f"numeric({arrow.precision}, {arrow.scale})"
    if pa.types.is_timestamp(arrow):
        return "timestamptz" if arrow.tz else "timestamp"
    if pa.types.is_nested(arrow):
        return "jsonb"
    known = {
        **dict.fromkeys(["int8", "uint8", "int16"], "smallint"),
        **dict.fromkeys(["uint16", "int32"], "integer"),
        **dict.fromkeys(["uint32", "int64", "uint64"], "bigint"),
        **dict.fromkeys(["binary", "large_binary"], "bytea"),
        "float": "real",
        "double": "float8",
        "bool": "boolean",
        "date32[day]": "date",
        "time64[us]": "time",
        "duration[us]": "interval",
    }
    return known.get(str(arrow), "text")


def _python_values(column: "pa.Array") -> list[Any]:
    import pyarrow as pa

    if pa.types.is_date32(column.type) or pa.types.is_timestamp(column.type):
        # The embedded engine's infinities are the ends of the integers, which no datetime can hold.
        end = 2 ** (column.type.bit_width - 1) - 1
        counts = column.cast(f"int{column.type.bit_width}").to_pylist()
        if end in counts or -end in counts:
            words = {end: "infinity", -end: "-infinity"}
            return [words.get(count) or value.as_py() for count, value in zip(counts, column, strict=True)]
    values: list[Any] = column.to_pylist()
    if _type_for(column.type) == "jsonb":
        return [None if value is None else json.dumps(value, default=str) for value in values]
    return values
