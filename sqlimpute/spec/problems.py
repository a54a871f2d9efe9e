"""Mistakes in a spec: where each is, and how they are reported together."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pydantic

from sqlimpute.errors import SpecError, suggest

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    location: Location
    message: str
    unknown_option: bool = False


def problems_in(error: pydantic.ValidationError) -> list[Problem]:
    return [
        Problem(_untagged(detail["loc"]), _explain(detail), bool(detail.get("ctx", {}).get("unknown")))
        for detail in error.errors()
    ]


def _untagged(location: Location) -> Location:
    return tuple(part for part in location if part not in ("[all]", "[each]"))


def _explain(detail: Any) -> str:
    if detail["type"] == "missing":
        return "this option is required. Add it."
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    given = repr(detail["input"])[:60]
    if detail["type"] == "literal_error":
        return f"{given} is not known. {suggest(detail['input'], re.findall(_QUOTED, detail['ctx']['expected']))}"
    if detail["type"] in ("model_type", "dict_type"):
        return f"should be a mapping of names to values, not {given}."
    return f"{detail['msg'].removeprefix('Input ')}, not {given}."


_QUOTED = re.compile("'([^']*)'")


def _spell(location: Location) -> str:
    """`steps[2].by`, with positions counted from 1 as in step names."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts).removeprefix(".")


def refuse(
    problems: Iterable[Problem],
    subject: str = "The spec",
    line_of: Callable[[Location], int | None] = lambda location: None,
) -> SpecError:
    """One error that lists every problem, in the order of the file."""
    lines = []
    for problem in sorted(dict.fromkeys(problems), key=lambda problem: line_of(problem.location) or 0):
        line = line_of(problem.location)
        place = ", ".join(filter(None, [f"line {line}" if line else "", _spell(problem.location)]))
        lines.append(f"  {place}: {problem.message}" if place else f"  {problem.message}")
    count = "a mistake" if len(lines) == 1 else f"{len(lines)} mistakes"
    return SpecError("\n".join([f"{subject} has {count}:", *lines]))
