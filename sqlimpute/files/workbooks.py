"""Reads a worksheet as rows of text."""

import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from sqlimpute.errors import DataError, SpecError, suggest
from sqlimpute.files.delimited import Layout, rewrite
from sqlimpute.files.libraries import library
from sqlimpute.spec.source import Source

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def sheet_layout(path: Path, source: Source, gaps: Collection[str], copy: Path) -> Layout:
    """Writes a worksheet to `copy` as delimited text, and notes the columns that held nothing but text."""
    rows, warnings = _cells(path, source)
    decimal = source.decimal or "."
    layout = rewrite(([_as_text(cell, decimal) for cell in row] for row in rows), path, source, gaps, copy)
    top, left = layout.corner
    texts = {
        i for i in range(len(layout.names)) if all(isinstance(row[left + i], str) for row in islice(rows, top, None))
    }
    return replace(layout, warnings=warnings + layout.warnings, text_cells=texts)


def _cells(path: Path, source: Source) -> tuple[list[list[object]], list[str]]:
    """A worksheet's cells, and warnings about which sheet that was and which cells had no value."""
    calamine = library("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_path(str(path))
        if source.sheet and source.sheet not in book.sheet_names:
            raise SpecError(f"{path.name} has no sheet '{source.sheet}'. {suggest(source.sheet, book.sheet_names)}")
        sheets = [book.get_sheet_by_name(name) for name in ([source.sheet] if source.sheet else book.sheet_names)]
        sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width)
        rows = sheet.to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise DataError(f"Cannot read {path}: {error}. Save it again as .xlsx, with no password.") from error
    warnings = []
    if sum(sheet.height > 0 for sheet in sheets) > 1:
        warnings.append(f"Of {path.name}, the largest sheet was read: '{sheet.name}'. Set source.sheet to choose.")
    if any("" in row for row in rows):
        warnings += _warnings_of_errors(path, sheet.name)
    return rows, warnings


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def _warnings_of_errors(path: Path, sheet: str) -> list[str]:
    """calamine gives an error cell as an empty one, so they are looked for in the file's XML, where it has any."""
    try:
        with zipfile.ZipFile(path) as archive:
            search = _open_document_errors if "content.xml" in archive.namelist() else _excel_errors
            found = list(search(archive, sheet))
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return [
            f"Any error cell of {path.name}, such as #DIV/0!, is read as a gap. Save it as .xlsx to have them named."
        ]
    if not found:
        return []
    return [
        f"{len(found):,} cell(s) of {path.name} have no value, and are read as gaps. The first is {found[0]}. "
        "Correct or empty them, and save the file in a spreadsheet program."
    ]


def _excel_errors(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    def attributes(part: str, tag: str) -> list[dict[str, str]]:
        return [_attributes(node) for node in ElementTree.fromstring(archive.read(part)).iterfind(f".//{{*}}{tag}")]

    ids = {entry["name"]: entry["id"] for entry in attributes("xl/workbook.xml", "sheet")}
    parts = {entry["Id"]: entry["Target"] for entry in attributes("xl/_rels/workbook.xml.rels", "Relationship")}
    part = parts[ids[sheet]]
    content = archive.read(part[1:] if part.startswith("/") else f"xl/{part}")
    if not re.search(rb"""t=["']e["']|[<:]f[ >]""", content):  # parsing is slow, and most sheets have neither
        return
    for _, node in ElementTree.iterparse(io.BytesIO(content)):
        if node.tag.endswith("}row"):
            for cell in node:
                kind, value, place = cell.get("t", "n"), cell.findtext("{*}v"), cell.get("r", "a cell")
                if kind == "e":
                    yield f"{value} in {place}"
                elif kind == "n" and not value and cell.find("{*}f") is not None:
                    yield f"a formula that was never calculated in {place}"
            node.clear()


def _open_document_errors(archive: zipfile.ZipFile, sheet: str) -> Iterator[str]:
    content = archive.read("content.xml")
    if b'value-type="error"' not in content:
        return
    for table in ElementTree.fromstring(content).iterfind(".//{*}table"):
        for cell in table.iterfind(".//{*}table-cell") if _attributes(table).get("name") == sheet else []:
            if any(name.endswith("}value-type") and value == "error" for name, value in cell.items()):
                yield "".join(cell.itertext()).strip()


def _attributes(node: ElementTree.Element) -> dict[str, str]:
    """By their names without a namespace, which differs between versions of a format."""
    return {name.rpartition("}")[2]: value for name, value in node.items()}
