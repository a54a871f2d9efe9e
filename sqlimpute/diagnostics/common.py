"""What the diagnostics share: a spec that publishes nothing, their arguments, and results that carry a document."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.errors import SpecError, suggest
from sqlimpute.execution.session import Session
from sqlimpute.outputs.result import Result
from sqlimpute.outputs.tables import Output
from sqlimpute.spec.loading import Document, SpecLike, load
from sqlimpute.spec.models import Require

MAX_COPIES = 1000
_SHOWN_ITEMS = 12


def unpublished(spec: SpecLike, **changes: Any) -> Document:
    """The spec without `output`, and without the limits that guard it: a run that fails them needs looking into."""
    document = load(spec)
    return replace(document, spec=document.spec.model_copy(update={"output": None, "require": Require(), **changes}))


def listed(value: object) -> list[Any]:
    """As in a spec, one item may stand for a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def some_of(items: Sequence[str]) -> str:
    """A list that is short enough for one warning."""
    more = f" and {len(items) - _SHOWN_ITEMS:,} more" if len(items) > _SHOWN_ITEMS else ""
    return ", ".join(items[:_SHOWN_ITEMS]) + more


@contextmanager
def argument(name: str) -> Iterator[None]:
    """Says which argument a SpecError is about."""
    try:
        yield
    except SpecError as error:
        raise SpecError(f"{name}: {error}") from None


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= MAX_COPIES:
        raise SpecError(f"{name}: give a whole number from {least} to {MAX_COPIES:,}, not {value!r}.")


def amputable(job: Job, names: Iterable[str]) -> list[Field]:
    """The named targets, or all of them."""
    if job.implicate:
        raise SpecError("the source is imputed already (`implicate`). Give the spec that imputes it.")
    if not job.scope.targets:
        raise SpecError("the spec imputes nothing. Add a step.")
    fields = list(dict.fromkeys(job.scope.field(name) for name in names))
    for field in fields:
        if not field.is_target:
            raise SpecError(f"no step imputes '{field.name}'. {suggest('', (f.name for f in job.scope.targets))}")
    return fields or [field for field in job.scope.targets if not field.is_derived]


def has_mean(field: Field) -> bool:
    return (field.is_number and not field.is_category) or field.kind == "boolean"


def check_new(path: Path, *, overwrite: bool) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise SpecError(f"Cannot write {path}. Name a file in a folder that exists.")
    if path.exists() and not overwrite:
        raise SpecError(f"{path} exists already. Name another file, or ask to overwrite it (--overwrite).")


class Written(Result):
    """Tables, and the document that was written from them."""

    def __init__(self, session: Session, outputs: Mapping[str, Output], text: str) -> None:
        session.result(outputs)  # hands the tables over
        super().__init__(session.ws, outputs)
        self.text = text
        self._read = [found.path for found in session.job.inputs.opened if found.path]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes `text` to a file."""
        path = Path(path)
        check_new(path, overwrite=overwrite)
        if path.exists() and any(read.exists() and path.samefile(read) for read in self._read):
            raise SpecError(f"{path} holds the data. Name another file.")
        try:
            path.write_text(self.text, encoding="utf-8")
        except OSError as error:
            raise SpecError(f"Cannot write {path}: {error.strerror}. Name another file.") from None
