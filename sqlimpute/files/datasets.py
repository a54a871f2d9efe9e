"""Reads the data sets of Stata, SPSS and SAS."""

from pathlib import Path
from typing import Any

from sqlimpute.compiler.templates import render
from sqlimpute.errors import DataError
from sqlimpute.files.libraries import library
from sqlimpute.files.opened import OpenedFile
from sqlimpute.spec.source import Source

READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def read_dataset(path: Path, source: Source, copy: Path) -> OpenedFile:
    """Converts it to Parquet. Values keep their codes, not their labels, and declared missing codes become NULL."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    reader = getattr(library("pyreadstat"), READERS[path.suffix.lower()])
    try:
        frame, _ = reader(str(path), **({"encoding": source.encoding} if source.encoding else {}))
    except Exception as error:  # the C library's errors have no common class
        raise DataError(f"Cannot read {path}: {error}. Check its format, or set source.encoding.") from error
    table = pa.Table.from_pandas(frame, preserve_index=False)
    pq.write_table(pa.table([_tidied(column) for column in table.columns], names=table.column_names), copy)
    return OpenedFile(render("files/read:parquet", path=str(copy)), is_columnar=True, is_converted=True)


def _tidied(column: Any) -> Any:
    """These formats write a gap in text as '', and most of them store whole numbers as doubles."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.if_else(pc.equal(column, ""), None, column)
    try:
        return (
            column.cast(pa.int64()) if pa.types.is_floating(column.type) and column.null_count < len(column) else column
        )
    except pa.ArrowInvalid:
        return column
