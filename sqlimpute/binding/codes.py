"""Values that a spec lists, such as missing codes, and how they are matched with a column's."""

import datetime
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from sqlimpute.compiler.types import NUMBER_KINDS, Column
from sqlimpute.spec.models import Range

# Stata's and SAS's own missing values, such as .a.
TAG = re.compile(r"\.[A-Za-z_]")

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_BITS = {"TINYINT": 8, "SMALLINT": 16, "INT": 32, "INTEGER": 32, "BIGINT": 64}


def code_label(code: object) -> str:
    """The text that sql.label gives a column's value when it equals this one."""
    if code is None:
        return "NULL"
    if isinstance(code, bool):
        return str(code).lower()
    if isinstance(code, datetime.datetime):
        return code.strftime("%Y-%m-%d %H:%M:%S")
    return str(int(code) if isinstance(code, float) and code.is_integer() else code)


def as_number(code: object) -> int | float | None:
    text = str(code)
    if not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def in_single_precision(number: float) -> float:
    return float(struct.unpack("f", struct.pack("f", number))[0]) if abs(number) < 3.4e38 else number


@dataclass(frozen=True)
class Codes:
    """A list of codes, in the forms that one column could hold."""

    # In the column's own kind.
    values: list[object] = field(default_factory=list)
    # For text, which has them however they are padded.
    numbers: list[int | float] = field(default_factory=list)
    # Each is some conditions that all hold: a sign and a number.
    ranges: list[list[tuple[str, float]]] = field(default_factory=list)
    # The column beside it that holds the codes which its file declares.
    declared_in: str | None = None
    # Those of the list that it cannot hold.
    impossible: list[object] = field(default_factory=list)

    @property
    def are_listed(self) -> bool:
        return bool(self.values or self.ranges)

    def __bool__(self) -> bool:
        return self.are_listed or bool(self.declared_in)


def codes_for(column: Column, listed: Iterable[object], *, is_single: bool, declared_in: str | None = None) -> Codes:
    codes = Codes(declared_in=declared_in)
    for code in listed:
        if isinstance(code, Range):
            if column.kind in (*NUMBER_KINDS, "text"):
                is_float = column.type in ("FLOAT", "REAL")
                codes.ranges.append([(sign, in_single_precision(x) if is_float else x) for sign, x in code.conditions])
            else:
                codes.impossible.append(code)
        elif held := _as_held(code, column, is_single):
            codes.values.extend(held)
            if column.kind == "text" and not isinstance(code, str) and (number := as_number(code)) is not None:
                codes.numbers.append(number)
        else:
            codes.impossible.append(code)
    return codes


def is_among(declared: str, listed: Iterable[object]) -> bool:
    """Whether a code that a file declares, as text, is one of these."""
    number = as_number(declared)

    def matches(code: object) -> bool:
        if isinstance(code, Range):
            return number is not None and code.holds(number)
        if TAG.fullmatch(declared):
            return str(code).lower() == declared.lower()
        return str(code) == declared or (number is not None and as_number(code) == number)

    return any(map(matches, listed))


def _as_held(code: object, column: Column, is_single: bool) -> list[object]:
    if column.kind == "text":
        return [str(code).lower() if isinstance(code, bool) else str(code)]
    if column.kind in NUMBER_KINDS:
        number = as_number(code)
        if number is None or abs(number) == float("inf"):
            return []
        if is_single and column.type not in ("FLOAT", "REAL"):  # read as a double or an integer, by either route
            exact = in_single_precision(number)
            spellings = (float(f"{exact:.{digits}g}") for digits in range(1, 10))
            return [*{number, exact, next((x for x in spellings if in_single_precision(x) == exact), exact)}]
        if column.kind != "integer":
            return [number]
        bits, lowest = _BITS.get(column.type.removeprefix("U"), 128), -(not column.type.startswith("U"))
        fits = lowest * 2 ** (bits - 1) <= number < 2 ** (bits + lowest)
        return [number] if fits and number % 1 == 0 else []
    if column.kind in ("date", "timestamp"):
        with suppress(ValueError):
            if re.match(r"\d{4}-\d\d-\d\d|-?infinity", str(code)):
                return [code] if "inf" in str(code) or datetime.datetime.fromisoformat(str(code)) else []
        return []
    if column.kind == "boolean":
        truth = {"true": True, "1": True, "false": False, "0": False}.get(str(code).lower())
        return [] if truth is None else [truth]
    return [code]
