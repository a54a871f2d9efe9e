"""The supported dialects, by name. None of them needs its engine's driver."""

from sqlimpute.compiler.dialect import Dialect
from sqlimpute.engines.duckdb import dialect as duckdb
from sqlimpute.engines.postgres import dialect as postgres
from sqlimpute.engines.spark import dialect as spark
from sqlimpute.errors import SpecError, suggest

DIALECTS: dict[str, Dialect] = {module.DIALECT.name: module.DIALECT for module in (duckdb, postgres, spark)}


def dialect_named(name: str) -> Dialect:
    """The dialect that a user asks for."""
    found = DIALECTS.get(name.lower().replace("postgresql", "postgres"))
    if found is None:
        raise SpecError(f"The dialect '{name}' is not supported. {suggest(name, DIALECTS)}")
    return found
