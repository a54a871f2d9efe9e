"""Column types, described the same way for every engine."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["integer", "float", "decimal", "text", "boolean", "date", "timestamp", "other"]

NUMBER_KINDS: tuple[Kind, ...] = ("integer", "float", "decimal")

_KINDS: dict[Kind, set[str]] = {
    "integer": {
        *("TINYINT", "SMALLINT", "INT", "INTEGER", "BIGINT", "HUGEINT"),
        *("UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT", "UHUGEINT"),
    },
    "float": {"FLOAT", "REAL", "DOUBLE"},
    "decimal": {"DECIMAL"},
    "text": {"VARCHAR", "TEXT", "ENUM", "UUID"},
    "boolean": {"BOOLEAN"},
    "date": {"DATE"},
    "timestamp": {"TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS", "TIMESTAMPTZ"},
}


def kind_of(type_name: str) -> Kind:
    """The kind of a type that is spelled in the templates' dialect."""
    if type_name.endswith("]"):
        return "other"
    head = type_name.upper().replace("(", " ").split()[0]
    return next((kind for kind, names in _KINDS.items() if head in names), "other")


@dataclass(frozen=True)
class Column:
    """A column of a table. `type` is spelled so that a template can cast to it."""

    name: str
    type: str
    kind: Kind

    @classmethod
    def of(cls, name: str, type_name: str) -> "Column":
        return cls(name, type_name, kind_of(type_name))
