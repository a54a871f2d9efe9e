"""Reads a spec file as YAML 1.2, so that `no` and `on` stay text."""

import io
import unicodedata
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from sqlimpute.encodings import detect_encoding
from sqlimpute.errors import SpecError
from sqlimpute.spec.problems import Location

MOST_BYTES = 1_000_000
# Counted with each alias written out, which is what stops an alias bomb.
MOST_PARTS = 200_000
MOST_DEPTH = 30

_HINTS = {
    "'\\t'": "Indent with spaces, not tabs.",
    "escape": "Put a Windows path in single quotes, or write it with forward slashes.",
    "duplicate key": "Keep one of the two.",
}


def read_yaml(path: Path) -> tuple[Any, dict[Location, int]]:
    """The file's content, and the line of each of its parts."""
    try:
        yaml = YAML(typ="safe", pure=True)
        root = yaml.compose(_text(path))
        lines = _lines(root, path)
        return root and yaml.constructor.construct_document(root), lines
    except OSError as error:
        raise SpecError(f"Cannot read the spec {path}: {error.strerror}. Check the path.") from None
    except RecursionError:
        raise SpecError(f"{path} is nested more than {MOST_DEPTH} deep. Flatten it.") from None
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError) as error:
        cause, mark = getattr(error, "problem", None) or str(error), getattr(error, "problem_mark", None)
        usual = "Check the indentation, and put quotes around text that has : or # in it."
        hint = next((hint for sign, hint in _HINTS.items() if sign in f"{cause} {error}"), usual)
        raise SpecError(
            f"{path} is not valid YAML{f', at line {mark.line + 1}' if mark else ''}: {cause}. {hint}"
        ) from None


def _text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise SpecError(f"{path} is over {MOST_BYTES:,} bytes, the limit for a spec. Is it the data, not the spec?")
    try:
        text = content.decode(detect_encoding(lambda: io.BytesIO(content)) or "utf-8")
    except UnicodeError:
        raise SpecError(f"The encoding of {path} cannot be told. Save it as UTF-8.") from None
    return unicodedata.normalize("NFC", text)


def _lines(root: Node | None, path: Path) -> dict[Location, int]:
    lines: dict[Location, int] = {}
    waiting: list[tuple[Location, Any]] = [((), root)]
    for _ in range(MOST_PARTS):
        if not waiting:
            return lines
        location, node = waiting.pop()
        if len(location) > MOST_DEPTH:
            raise RecursionError
        if isinstance(node, MappingNode):
            for key, value in node.value:
                if not isinstance(key.value, str):
                    raise SpecError(
                        f"Line {key.start_mark.line + 1} of {path} has a list or mapping as a name. Quote it."
                    )
                lines[(*location, key.value)] = key.start_mark.line + 1
                waiting.append(((*location, key.value), value))
        elif isinstance(node, SequenceNode):
            for position, item in enumerate(node.value):
                lines[(*location, position)] = item.start_mark.line + 1
                waiting.append(((*location, position), item))
    raise SpecError(f"{path} has over {MOST_PARTS:,} parts once its aliases are written out. Use fewer aliases.")
