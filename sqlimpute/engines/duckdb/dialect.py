"""What DuckDB's SQL can do. The templates are written in it, so nothing is rewritten."""

from sqlimpute.compiler.dialect import Dialect

DIALECT = Dialect("duckdb", streams_windows=True, embedded=True, scans_in_place=True)
