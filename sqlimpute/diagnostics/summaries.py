"""Summarises each column of a source, and spots the values that probably mean no answer."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.spec.models import Variable

_NINES = [10**digits - less for digits in range(1, 10) for less in (1, 2, 3)]
_REPEATS = [int(digit * digits) for digit in "78" for digits in range(2, 10)]
_NUMBER_CODES = sorted({*_NINES, *_REPEATS, *(-code for code in (*range(1, 10), *_NINES, *_REPEATS))})
_TEXT_CODES = [
    *("", ".", "?", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "null", "missing", "unknown", "not stated"),
    *("no answer", "refused", "dk", "don't know", "dont know", "do not know", "-9", "-99", "-999", "-9999"),
]
# Engines plan a long union slowly.
_COLUMNS_PER_STATEMENT = 40
# Whole numbers with this few values are usually codes for categories.
_FEW_VALUES = 10


@dataclasses.dataclass(eq=False)
class Summary:
    field: Field
    # Records with no value, not counting `codes`.
    empty: int = 0
    # These cover the ordinary values only.
    reported: int = 0
    distinct: int = 0
    least: float | None = None
    most: float | None = None
    is_whole: bool = True
    # Text whose values all spell numbers.
    is_numeric_text: bool = False
    # Each likely missing code, and the records that have it.
    codes: dict[Any, int] = dataclasses.field(default_factory=dict)

    @property
    def missing(self) -> int:
        return self.empty + sum(self.codes.values())

    @property
    def is_measured(self) -> bool:
        """Whether its values are amounts, and not labels."""
        return self.field.is_number and not (self.is_whole and self.distinct <= _FEW_VALUES)

    def declare(self) -> None:
        """Makes the field read its codes as missing."""
        is_number = self.is_numeric_text and bool(self.codes)
        self.field.declare(Variable(missing=list(self.codes), type="number" if is_number else None))


def summarise(ws: Workspace, source: Relation, fields: Sequence[Field]) -> list[Summary]:
    summaries = {field.position: Summary(field) for field in fields}
    suspects: dict[int, dict[Any, int]] = {position: {} for position in summaries}
    for start in range(0, len(fields), _COLUMNS_PER_STATEMENT):
        batch = fields[start : start + _COLUMNS_PER_STATEMENT]
        options = {"source": source, "fields": batch, "numbers": _NUMBER_CODES, "words": _TEXT_CODES}
        for position, suspect, is_empty, records, *facts in ws.fetch("diagnostics/summaries:columns", **options):
            summary = summaries[position]
            if is_empty:
                summary.empty = int(records)
            elif suspect is not None:
                suspects[position][int(suspect) if summary.field.is_number else suspect] = int(records)
            else:
                summary.reported = int(records)
                summary.distinct, summary.least, summary.most, fractions, words = facts
                summary.is_whole, summary.is_numeric_text = not fractions, summary.field.kind == "text" and not words
    for position, summary in summaries.items():
        if summary.field.is_number:
            _sort_out_numbers(summary, suspects[position])
        else:
            summary.codes = dict(sorted(suspects[position].items()))
    return list(summaries.values())


def _sort_out_numbers(summary: Summary, suspects: dict[int, int]) -> None:
    """A suspect number is a code if it stands apart from all other values. The rest are ordinary."""
    has_basis = summary.reported > 0
    for value in sorted(suspects, key=lambda value: (value < 0, abs(value))):
        if has_basis and _stands_apart(summary, value, suspects[value]):
            summary.codes[value] = suspects[value]
        else:
            summary.reported, summary.distinct = summary.reported + suspects[value], summary.distinct + 1
            summary.least = min(value, value if summary.least is None else summary.least)
            summary.most = max(value, value if summary.most is None else summary.most)
    summary.codes = dict(sorted(summary.codes.items()))


def _stands_apart(summary: Summary, value: int, records: int) -> bool:
    least, most = summary.least or 0, summary.most or 0
    spacing = (most - least) / (summary.distinct - 1) if summary.distinct > 1 else 1
    if value < 0 and least >= 0:
        # A scale from -2 to 2 has as many steps below zero as above.
        return not (least == 0 and -value <= most <= 3)
    if 0 < value < 10 and not summary.is_whole:
        return False
    gap = value - most if value > 0 else least - value
    # One record in a long tail is no code, unless it is very far out.
    return gap >= max(2, 2 * spacing) and (records > 1 or gap > most - least)


def likely_key(summaries: Sequence[Summary], records: int, *, is_needed: bool) -> Summary | None:
    """A column that is unique and complete. Unless one is needed, it must also look like a key."""
    unique = [s for s in summaries if s.distinct == records and s.field.kind in ("integer", "text")]
    named = [s for s in unique if re.search(r"(?i)(^|[_ ])(id|key|seqn|ref\w*|serial\w*)$|^id[_ ]|id$", s.field.name)]
    first = [s for s in unique if s.field.position == 1 or is_needed]
    return next(iter(named + first), None)
