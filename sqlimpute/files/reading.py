"""Turns a file into a query on an embedded DuckDB."""

from collections.abc import Mapping
from pathlib import Path

from sqlimpute.engines.duckdb import DuckDB
from sqlimpute.errors import SpecError
from sqlimpute.spec.models import Variable
from sqlimpute.spec.source import Source
from sqlimpute.templates import render

_PARQUET = (".parquet", ".pq")
_CSV = (".csv", ".tsv", ".txt", ".csv.gz")


def is_file_name(name: str) -> bool:
    return name.lower().endswith(_PARQUET + _CSV)


def is_columnar(path: Path) -> bool:
    """Whether the file is quick to scan more than once."""
    return path.name.lower().endswith(_PARQUET)


def read_file(path: Path, source: Source, variables: Mapping[str, Variable], local: DuckDB) -> str:
    """A query that gives the file's records in the file's order."""
    if not path.is_file():
        raise SpecError(f"there is no file {path}. A relative path starts from the spec's folder.")
    return render("files/read:parquet" if is_columnar(path) else "files/read:csv", path=str(path))
