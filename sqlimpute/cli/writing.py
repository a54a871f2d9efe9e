"""Writes a result's tables to files."""

import tempfile
from pathlib import Path

from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.engines.embedded import embedded_rows
from sqlimpute.errors import EngineError, SpecError
from sqlimpute.execution.name_checks import table_names
from sqlimpute.outputs.result import Result, Table


def check_folder(folder: Path, format: str, job: Job) -> None:
    """Makes the folder, and refuses one in which an output would overwrite an input."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SpecError(
            f"Cannot use {folder} for --out: {error.strerror}. Name a folder that can be written."
        ) from None
    for name in table_names(job):
        path = _path(folder, name, format)
        if path.exists() and any(found.path and path.samefile(found.path) for found in job.inputs.opened):
            raise SpecError(f"--out would overwrite {path}, which the spec reads. Name another folder.")


def write_tables(result: Result, folder: Path, format: str) -> list[Path]:
    """No file is replaced until all are written."""
    with tempfile.TemporaryDirectory(prefix=".sqlimpute_", dir=folder) as draft:
        for name, table in result.items():
            try:
                _write(table, _path(Path(draft), name, format), format)
            except EngineError as error:
                raise EngineError(f"Cannot write {name} to {folder}: {error}") from error
        return [_path(Path(draft), name, format).replace(_path(folder, name, format)) for name in result]


def _path(folder: Path, name: str, format: str) -> Path:
    return folder / f"{name}.{'parquet' if format == 'parquet' else 'csv'}"


def _write(table: Table, path: Path, format: str) -> None:
    with embedded_rows(table._result._ws.engine, table._query()) as (local, query):
        if format == "excel_csv":
            query = render("files/write:defused", query=query, columns=local.describe(query))
        with local.writing():
            local.fetch(render("files/write:copy", query=query, path=str(path), format=format))
