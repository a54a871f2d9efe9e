"""A model as a file: a zip of its manifest, in JSON, and its tables, in Parquet. Nothing in it is code."""

import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sqlimpute.errors import SpecError
from sqlimpute.models.manifest import Manifest, damaged

_MANIFEST = "model.json"


def write_model(path: Path, manifest: Manifest, tables: Iterable[pa.Table]) -> None:
    """A file that is there already is replaced only once the new one is whole."""
    try:
        with tempfile.TemporaryDirectory(prefix=".sqlimpute_", dir=path.parent) as folder:
            draft = Path(folder, "model")
            with zipfile.ZipFile(draft, "w") as archive:
                archive.writestr(_MANIFEST, manifest.to_json())
                for place, table in enumerate(tables):
                    content = io.BytesIO()
                    pq.write_table(table, content, compression="zstd")
                    archive.writestr(_member(place), content.getvalue())
            draft.replace(path)
    except OSError as error:
        raise SpecError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that can be written."
        ) from None


def read_model(path: Path) -> tuple[Manifest, list[pa.Table]]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise SpecError(
            f"Cannot read {path}: {error.strerror}. Name a saved model, or give the connection of a published one."
        ) from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            manifest = Manifest.from_json(archive.read(_MANIFEST), str(path))
            members = (pa.BufferReader(archive.read(_member(place))) for place in range(manifest.table_count))
            tables = [pq.ParquetFile(member).read() for member in members]
    except (
        zipfile.BadZipFile,
        zlib.error,
        pa.ArrowException,
        KeyError,
        ValueError,
        OSError,
        RuntimeError,
        EOFError,
    ) as error:
        raise damaged(str(path), str(error).strip("\"'.")) from error
    # The names enter SQL unquoted.
    if not all(re.fullmatch(r"\w+", name, re.ASCII) for table in tables for name in table.column_names):
        raise damaged(str(path), "a table has a column that no model has")
    return manifest, tables


def _member(place: int) -> str:
    return f"tables/{place}.parquet"
