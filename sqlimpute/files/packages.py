"""Reads the files of Excel, Stata, SPSS and SAS."""

import datetime
import importlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sqlimpute.errors import DataError, EngineError, SpecError, suggest
from sqlimpute.files.opened import OpenedFile
from sqlimpute.spec.source import Source
from sqlimpute.templates import render

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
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

    reader = getattr(_library("pyreadstat"), READERS[path.suffix.lower()])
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


def sheet_rows(path: Path, source: Source) -> tuple[Iterator[list[str]], list[str]]:
    """A worksheet's cells as text, and any warning about which sheet that was."""
    calamine = _library("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_path(str(path))
        if source.sheet and source.sheet not in book.sheet_names:
            raise SpecError(f"{path.name} has no sheet '{source.sheet}'. {suggest(source.sheet, book.sheet_names)}")
        sheets = [book.get_sheet_by_name(name) for name in ([source.sheet] if source.sheet else book.sheet_names)]
        sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width)
        rows = sheet.to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise DataError(f"Cannot read {path}: {error}. Save it again as .xlsx, with no password.") from error
    has_others = sum(sheet.height > 0 for sheet in sheets) > 1
    warnings = [f"Of {path.name}, the largest sheet was read: '{sheet.name}'. Set source.sheet to choose."] * has_others
    return ([_as_text(cell, source.decimal or ".") for cell in row] for row in rows), warnings


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise EngineError(f"Reading this file needs {name}. Run: pip install 'sqlimpute[files]'") from error
