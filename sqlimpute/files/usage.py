"""What the spec says of a file's columns, for a reader that has to choose between two readings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from sqlimpute.spec.base import references
from sqlimpute.spec.models import Spec, Variable


@dataclass(frozen=True)
class Usage:
    variables: Mapping[str, Variable] = field(default_factory=dict)
    # Given only for the source of a job, whose declared missing codes are then kept in columns of their own.
    spec: Spec | None = None

    def type_of(self, column: str) -> str | None:
        return self._types.get(column.lower())

    def counts_periods(self, column: str) -> bool:
        """Whether it is the period, taken as consecutive integers."""
        period = self.spec.period if self.spec else None
        return bool(period and not period.unit and period.column.lower() == column.lower())

    def spells(self, column: str) -> bool:
        """Whether the spec has this name, in just this case."""
        return bool(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", self._text))

    def names(self, column: str) -> bool:
        """Whether the spec has this name, in any case."""
        return bool(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", self._text, re.IGNORECASE))

    @cached_property
    def codes(self) -> set[str]:
        return {code for rules in self.variables.values() for code in rules.missing if isinstance(code, str)}

    @cached_property
    def _types(self) -> dict[str, str | None]:
        return {name.lower(): rules.type for name, rules in self.variables.items()}

    @cached_property
    def _text(self) -> str:
        return "\n".join([*self.variables, *(text for _, text in references(self.spec))])
