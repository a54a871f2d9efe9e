"""Reads a spec file as YAML 1.2, so that `no` and `on` stay text."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from sqlimpute.errors import SpecError
from sqlimpute.spec.problems import Location


def read_yaml(path: Path) -> tuple[Any, dict[Location, int]]:
    """The file's content, and the line of each of its parts."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        root = YAML(typ="safe", pure=True).compose(text)
        lines: dict[Location, int] = {}
        _note_lines(root, (), lines)
        return YAML(typ="safe", pure=True).load(text), lines
    except OSError as error:
        raise SpecError(f"Cannot read the spec {path}: {error.strerror}. Check the path.") from None
    except (YAMLError, ValueError, RecursionError) as error:
        raise SpecError(f"{path} is not valid YAML: {error}") from None


def _note_lines(node: Node, location: Location, lines: dict[Location, int]) -> None:
    if isinstance(node, MappingNode):
        for key, value in node.value:
            lines[(*location, str(key.value))] = key.start_mark.line + 1
            _note_lines(value, (*location, str(key.value)), lines)
    elif isinstance(node, SequenceNode):
        for position, item in enumerate(node.value):
            lines[(*location, position)] = item.start_mark.line + 1
            _note_lines(item, (*location, position), lines)
