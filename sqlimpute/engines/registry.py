"""The supported dialects, by name. None of them needs its engine's driver."""

from sqlimpute.compiler.dialect import Dialect
from sqlimpute.engines.duckdb import dialect as duckdb
from sqlimpute.engines.postgres import dialect as postgres
from sqlimpute.engines.spark import dialect as spark

DIALECTS: dict[str, Dialect] = {module.DIALECT.name: module.DIALECT for module in (duckdb, postgres, spark)}
