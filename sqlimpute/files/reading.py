"""Turns a file into a query on the embedded engine."""

import glob
from collections.abc import Callable, Mapping
from pathlib import Path

from sqlimpute.compiler.templates import render
from sqlimpute.engines.embedded import EmbeddedEngine
from sqlimpute.errors import DataError, EngineError, SpecError
from sqlimpute.files import datasets, delimited, workbooks
from sqlimpute.files.forms import typed
from sqlimpute.files.opened import OpenedFile
from sqlimpute.spec.models import Variable
from sqlimpute.spec.source import Source

_PARQUET = (".parquet", ".pq")
_DELIMITED = tuple(f"{suffix}{packed}" for suffix in (".csv", ".tsv", ".tab", ".txt") for packed in ("", ".gz"))
_SUFFIXES = (*_PARQUET, *_DELIMITED, *workbooks.WORKBOOKS, *datasets.READERS)


def is_file_name(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def read_file(
    path: Path, source: Source, variables: Mapping[str, Variable], local: EmbeddedEngine, new_path: Callable[[], Path]
) -> OpenedFile:
    """The file's records, in the file's order. `new_path` gives a temporary file, for one that must be converted."""
    name = path.name.lower()
    is_pattern = name.endswith(_PARQUET) and "*" in str(path)
    if not (path.is_file() or is_pattern):
        raise SpecError(f"there is no file {path}. A relative path starts from the spec's folder.")
    if name.endswith(_PARQUET):
        # The reader takes any path as a pattern, so that a[1].parquet would read a1.parquet.
        pattern = glob.escape(str(path)) if path.is_file() else str(path)
        return OpenedFile(render("files/read:parquet", path=pattern), is_columnar=True)
    as_text = {column.lower() for column, rules in variables.items() if rules.type == "text"}
    try:
        if path.suffix.lower() in datasets.READERS:
            return datasets.read_dataset(path, source, new_path())
        if name.endswith(workbooks.WORKBOOKS):
            rows, notes = workbooks.sheet_rows(path, source)
            layout = delimited.rewrite(rows, path, source, new_path(), ",", notes)
            return typed(layout, source, as_text, local)
        if layout_as_is := delimited.plain_layout(path, source):
            try:
                return typed(layout_as_is, source, as_text, local)
            except EngineError:
                pass  # the slower reader below copes with more, or says which line is wrong
        return typed(delimited.repaired(path, source, new_path()), source, as_text, local)
    except (OSError, EOFError) as error:
        raise DataError(f"Cannot read {path}: {error}. Check that it is whole, and may be read.") from error
