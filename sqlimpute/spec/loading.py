"""Turns a path, a dict or a Spec into a validated spec that remembers its line numbers."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pydantic

from sqlimpute.errors import SpecError
from sqlimpute.spec.estimate import Estimate
from sqlimpute.spec.models import Spec
from sqlimpute.spec.params import overridden
from sqlimpute.spec.problems import Location, Problem, problems_in, refuse
from sqlimpute.spec.step import Step
from sqlimpute.spec.yaml_file import read_yaml


@dataclass
class Document:
    """A spec and where it came from. With `problems`, `spec` holds only the parts that were valid."""

    spec: Spec
    folder: Path = Path()
    subject: str = "The spec"
    lines: dict[Location, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    # Frames and paths that came with it. A call's own `tables` go first.
    tables: Mapping[str, Any] = field(default_factory=dict)

    def with_tables(self, tables: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
        return {**self.tables, **(tables or {})} if isinstance(tables, Mapping | None) else tables

    def refusal(self, more: Iterable[Problem] = ()) -> SpecError:
        return _refusal([*self.problems, *more], self.subject, self.lines)


class HasDocument:
    """Something that can stand for a spec, such as a draft."""

    _document: Document


SpecLike = Spec | Document | HasDocument | Mapping[str, Any] | str | os.PathLike[str]


def load(spec: SpecLike, **overrides: Any) -> Document:
    """Validates the spec's shape. `overrides` that are not None replace its top-level keys."""
    folder, subject = Path(), "The spec"
    lines: dict[Location, int] = {}
    if isinstance(spec, HasDocument):
        return spec._document
    if isinstance(spec, Document):
        return spec
    if isinstance(spec, str | os.PathLike):
        content, lines = read_yaml(Path(spec))
        folder, subject = Path(spec).parent, os.fspath(spec)
    elif isinstance(spec, Spec):
        content = {name: getattr(spec, name) for name in spec.model_fields_set}
    else:
        content = spec
    if not isinstance(content, Mapping):
        raise SpecError(f"{subject} must be a mapping with keys such as source and steps, or the path of a YAML file.")
    content = {**content, **{key: value for key, value in overrides.items() if value is not None}}
    try:
        return Document(Spec.model_validate(content), folder, subject, lines)
    except pydantic.ValidationError as error:
        problems = problems_in(error)
    try:
        return Document(Spec.model_validate(_valid_parts(content, problems)), folder, subject, lines, problems)
    except (pydantic.ValidationError, LookupError, TypeError):
        raise _refusal(problems, subject, lines) from None


def with_params(spec: SpecLike, params: Mapping[str, Any] | None) -> Document:
    """The spec, with these values in the place of its parameters' defaults."""
    document = load(spec)
    if params is None:
        return document
    values = overridden(document.spec.params, params)
    return replace(document, spec=document.spec.model_copy(update={"params": values}))


def _valid_parts(content: dict[str, Any], problems: list[Problem]) -> dict[str, Any]:
    """Drops what is malformed, so that the rest can be checked against the columns in the same report."""
    content = copy.deepcopy(content)
    for problem in problems:
        if problem.unknown_option:
            parent: Any = content
            for part in problem.location[:-1]:
                parent = parent[part]
            parent.pop(problem.location[-1], None)
    for problem in problems:
        if not problem.unknown_option and problem.location[0] in ("steps", "estimates"):
            part, position = problem.location[:2]
            blank = Step(method="") if part == "steps" else Estimate(name=f"_{position}", total="1")
            content[str(part)][position] = blank
    return content


def _refusal(problems: list[Problem], subject: str, lines: dict[Location, int]) -> SpecError:
    def line_of(location: Location) -> int | None:
        prefixes = (location[:length] for length in range(len(location), 0, -1))
        return next((lines[prefix] for prefix in prefixes if prefix in lines), None)

    return refuse(problems, subject, line_of)
