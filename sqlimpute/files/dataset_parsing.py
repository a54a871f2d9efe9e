"""Parses a Stata, SPSS or SAS file into its stored values and its metadata, with nothing converted."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlimpute.errors import DataError
from sqlimpute.files.dataset_text import BYTE_FOR_BYTE, Decoder
from sqlimpute.files.libraries import library

# By suffix: the package, and pyreadstat's name for the format.
DATASETS = {
    ".dta": ("stata", "dta"),
    ".sav": ("spss", "sav"),
    ".zsav": ("spss", "sav"),
    ".por": ("spss", "por"),
    ".sas7bdat": ("sas", "sas7bdat"),
    ".xpt": ("sas", "xport"),
}
_FIRST_UNICODE_STATA = 118


@dataclass(frozen=True)
class Parsed:
    # A tagged missing value, such as .a, is its letter among the numbers.
    frame: Any
    meta: Any
    # Set if the text is still to be decoded, but for that of the columns that are `decoded`.
    decoder: Decoder | None = None
    decoded: set[str] = field(default_factory=set)


def parse(path: Path, encoding: str | None) -> Parsed:
    format = DATASETS[path.suffix.lower()][1]
    pyreadstat = library("pyreadstat")
    options: dict[str, Any] = {"disable_datetime_conversion": True}
    if format not in ("por", "xport"):  # their readers lack it
        options["user_missing"] = True

    def read(**more: Any) -> tuple[Any, Any]:
        frame, meta = getattr(pyreadstat, f"read_{format}")(str(path), **options, **more)
        return frame, meta

    try:
        if format == "por" or (not encoding and _declares_encoding(path, format)):
            try:
                return Parsed(*read())
            except (UnicodeError, pyreadstat.ReadstatError):
                if format == "por":
                    raise
        decoder = Decoder(path.name, encoding)
        if format == "dta":
            return _stata_as_bytes(path, read, decoder)
        frame, meta = read(encoding=BYTE_FOR_BYTE)
        if format == "xport":
            _restore_tags(path, frame, meta)
        return Parsed(frame, meta, decoder)
    except Exception as error:  # the C library's errors have no common class
        raise DataError(f"Cannot read {path}: {error}. Check that it is whole, and in that format.") from error


def _declares_encoding(path: Path, format: str) -> bool:
    return _stata_release(path) >= _FIRST_UNICODE_STATA if format == "dta" else format != "xport"


def _stata_release(path: Path) -> int:
    with path.open("rb") as file:
        found = re.search(rb"<release>(\d+)", file.read(40))
    return int(found[1]) if found else 0


def _stata_as_bytes(path: Path, read: Any, decoder: Decoder) -> Parsed:
    """pyreadstat takes a long string (strL) as UTF-8, whatever it is told. pandas reads an older file's as bytes."""
    try:
        frame, meta = read(encoding=BYTE_FOR_BYTE)
        return Parsed(frame, meta, decoder, set(_long_strings(meta)))
    except UnicodeError:
        pass
    import warnings

    import pandas as pd

    _, meta = read(encoding=BYTE_FOR_BYTE, metadataonly=True)
    long = _long_strings(meta)
    frame, rest = read(encoding=BYTE_FOR_BYTE, usecols=[name for name in meta.column_names if name not in long])
    meta.missing_user_values = rest.missing_user_values
    with warnings.catch_warnings(action="ignore"):
        texts = pd.read_stata(path, columns=long, convert_categoricals=False)
    return Parsed(pd.concat([frame, texts], axis=1)[meta.column_names], meta, decoder)


def _long_strings(meta: Any) -> list[str]:
    types = meta.readstat_variable_types
    return [name for name, width in meta.variable_storage_width.items() if types[name] == "string" and not width]


def _restore_tags(path: Path, frame: Any, meta: Any) -> None:
    """pyreadstat gives a transport file's .A to .Z and ._ as plain gaps. Each is stored as its letter, then zeros."""
    import numpy as np

    data, widths = path.read_bytes(), meta.variable_storage_width
    start, size = data.index(b"HEADER RECORD*******OBS") + 80, sum(widths.values())
    if not size or start + size * len(frame) > len(data):
        return
    records = np.frombuffer(data, "uint8", size * len(frame), start).reshape(len(frame), size)
    offset = 0
    for name in meta.column_names:
        first, offset = records[:, offset], offset + widths[name]
        if meta.readstat_variable_types[name] != "string":
            is_tagged = frame[name].isna().to_numpy() & (first >= ord("A")) & (first <= ord("_"))
            if is_tagged.any():
                frame[name] = np.where(is_tagged, first.astype("uint32").view("U1"), frame[name].to_numpy(object))
