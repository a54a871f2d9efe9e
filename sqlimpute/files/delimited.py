"""Finds the table in a delimited text file: its encoding, its separator and its header."""

import csv
import gzip
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, cast

from sqlimpute.encodings import detect_encoding, marked_encoding
from sqlimpute.errors import DataError
from sqlimpute.spec.source import Source

MOST_COLUMNS = 10_000

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 20
_HEAD_ROWS = 1100


@dataclass(frozen=True)
class Layout:
    """A UTF-8 file whose first line is its header, and whose rows all have the same fields."""

    path: Path
    names: list[str]
    separator: str = ","
    # The separator of the user's own file, which hints at its decimal mark.
    first_separator: str = ","
    is_converted: bool = False
    warnings: list[str] = field(default_factory=list)


def plain_layout(path: Path, source: Source) -> Layout | None:
    """The layout of a file that, to judge by its start, the embedded engine can read as it is."""
    with _open(path) as file:
        start = file.read(_HEAD_BYTES)
    if (source.encoding or marked_encoding(start) or "utf-8") not in ("utf-8", "utf-8-sig") or source.header_row:
        return None
    head = start.decode("utf-8-sig", errors="replace")
    separator = source.separator or _separator(head)
    rows = _head_rows(head, separator)
    if not rows or _header_position(rows) or rows[0] != _names(rows[0], path):
        return None
    return Layout(path, rows[0], separator, separator)


def repaired(path: Path, source: Source, copy: Path) -> Layout:
    """Reads the file with Python's more forgiving reader, and writes it to `copy` in the plain layout."""
    encoding = source.encoding or detect_encoding(lambda: _open(path))
    remedy = f"Say which it has, as in source: {{name: {path.name}, encoding: cp1251}}, or save it as UTF-8."
    if encoding is None:
        raise DataError(f"{path} is not UTF-8, and its encoding cannot be told. {remedy}")
    is_guess = encoding == "cp1252" and not source.encoding
    warnings = [f"{path.name} is not UTF-8, and was read as cp1252. If that is wrong, set source.encoding."] * is_guess
    try:
        with io.TextIOWrapper(_open(path), encoding=encoding.replace("utf-8-sig", "utf-8"), newline="") as file:
            first = file.readline().removeprefix("\ufeff")
            declared = re.fullmatch(r'"?sep=(.)"?\s*', first)
            head = [first] * (not declared) + file.readlines(_HEAD_BYTES)
            separator = source.separator or (declared[1] if declared else _separator("".join(head)))
            reader = csv.reader(itertools.chain(head, file), delimiter=separator, skipinitialspace=True, strict=True)
            return rewrite(reader, path, source, copy, separator, warnings)
    except UnicodeError as error:
        raise DataError(f"{path} has bytes that are not {encoding}: {error}. {remedy}") from None
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} of {path} cannot be read: {error}. Look for a stray quote.") from None


def rewrite(
    rows: Iterable[list[str]], path: Path, source: Source, copy: Path, separator: str, warnings: list[str]
) -> Layout:
    """Writes the rows from the header on to `copy`. A title above the header is left out, with a warning."""
    rest = iter(rows)
    head = list(itertools.islice(rest, _HEAD_ROWS))
    position = source.header_row - 1 if source.header_row else _header_position(head)
    if position >= len(head) or not any(cell.strip() for cell in head[position]):
        raise DataError(f"{path} has no header row. Put the columns' names in its first row, or set source.header_row.")
    if not source.header_row and any(cell.strip() for row in head[:position] for cell in row):
        warnings.append(
            f"Row {position + 1} of {path.name} was taken as its header. If it is not, set source.header_row."
        )
    header = head[position]
    is_padded = any(cell != cell.strip() for cell in header)
    # Unnamed columns at either edge, with nothing in them, are a spreadsheet's margins.
    filled = [
        i for i, name in enumerate(header) if name.strip() or any(i < len(r) and r[i].strip() for r in head[position:])
    ]
    first, end = filled[0], filled[-1] + 1
    names = _names(header[first:end], path)
    with copy.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(names)
        for row in _checked(itertools.chain(head[position + 1 :], rest), first, end, position + 2, path):
            writer.writerow([cell.strip() for cell in row] if is_padded else row)
    return Layout(copy, names, first_separator=separator, is_converted=True, warnings=warnings)


def _checked(rows: Iterable[list[str]], first: int, end: int, start: int, path: Path) -> Iterator[list[str]]:
    for number, row in enumerate(rows, start):
        if len(row) < end and not "".join(row).strip("\x1a \t"):
            continue
        if len(row) < end or "".join(row[:first] + row[end:]).strip():
            raise DataError(
                f"Row {number} of {path} has {len(row)} fields, where the header has {end}: {str(row)[:100]}. "
                "Correct or remove it, or set source.separator or source.header_row."
            )
        yield row[first:end]


def _open(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if path.suffix.lower() == ".gz" else path.open("rb")


def _head_rows(head: str, separator: str, count: int = 100) -> list[list[str]]:
    try:
        return list(itertools.islice(csv.reader(io.StringIO(head, newline=""), delimiter=separator), count))
    except csv.Error:
        return []


def _separator(head: str) -> str:
    """The one that splits the most rows alike. Commas lose ties, for they are in numbers too."""

    def score(separator: str) -> tuple[int, bool]:
        widths = Counter(len(row) for row in _head_rows(head, separator) if len(row) > 1)
        rows = max(widths.values(), default=0)
        return rows, (separator != ",") == bool(rows)

    return max(_SEPARATORS, key=score)


def _header_position(rows: list[list[str]]) -> int:
    """The first row that is as wide as the table, and mostly filled."""
    spans = [[i for i, cell in enumerate(row) if cell.strip()] for row in rows]
    widths = Counter(len(row) for row, span in zip(rows, spans, strict=True) if span)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    table = [span for row, span in zip(rows, spans, strict=True) if span and len(row) == width]
    last, most = max((span[-1] for span in table), default=0), max(map(len, table), default=0)
    wide = (i for i, span in enumerate(spans) if span and span[-1] >= last and len(span) * 2 > most)
    position = next(wide, 0)
    # A header has no numbers. A row of them is a record, under a header that is narrower than it should be.
    is_record = rows and any(re.fullmatch(r"-?(\d{1,3}|\d+[.,]\d+)", cell.strip()) for cell in rows[position])
    above = [i for i in range(position) if len(spans[i]) > 1]
    return above[-1] if is_record and above else position


def _names(header: list[str], path: Path) -> list[str]:
    names = [unicodedata.normalize("NFC", " ".join(name.split())) or f"column{i}" for i, name in enumerate(header, 1)]
    if len(names) > MOST_COLUMNS:
        raise DataError(f"{path} has {len(names):,} columns, and the limit is {MOST_COLUMNS:,}. Check its line ends.")
    if repeated := [name for name, count in Counter(map(str.lower, names)).items() if count > 1]:
        raise DataError(f"{path} has two columns called '{repeated[0]}'. Rename one, or set source.header_row.")
    return names
