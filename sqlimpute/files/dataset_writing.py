"""Writes a table as a data set of Stata or SPSS, with its labels."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sqlimpute.errors import EngineError
from sqlimpute.files.calendars import MICROSECONDS_A_DAY, SPSS_EPOCH, STATA_EPOCH, days_since_1970
from sqlimpute.files.libraries import library
from sqlimpute.files.opened import Declaration

_LARGEST_EXACT = 2**53
# Above this, a Stata integer is a missing value.
_LARGEST_STATA_INTEGER = 2_147_483_620


@dataclass(frozen=True)
class _Package:
    name: str
    # In bytes.
    longest_name: int
    longest_label: int
    longest_value_label: int
    not_in_name: str
    reserved: str
    epoch: datetime.date
    # By kind of value: its format, and the microseconds in its unit.
    times: Mapping[str, tuple[str, int]]


_PACKAGES = {
    "dta": _Package(
        "Stata",
        32,
        80,
        32_000,
        r"\W",
        r"_(all|b|coef|cons|n|N|pi|pred|rc|skip)|byte|double|float|if|in|int|long|str\d.*|strL|using|with",
        STATA_EPOCH,
        {"date": ("%td", MICROSECONDS_A_DAY), "timestamp": ("%tc", 1000), "time": ("%tcHH:MM:SS", 1000)}
        | {"duration": ("%12.0g", 10**6)},
    ),
    "sav": _Package(
        "SPSS",
        64,
        255,
        120,
        r"[^\w.]|\.$",
        r"(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)|[_.].*",
        SPSS_EPOCH,
        {"date": ("DATE11", 10**6), "timestamp": ("DATETIME20", 10**6), "time": ("TIME8", 10**6)}
        | {"duration": ("DTIME14", 10**6)},
    ),
}


def write_dataset(table: pa.Table, path: Path, format: str, declarations: Mapping[str, Declaration]) -> list[str]:
    """Gives warnings about what the format could not hold."""
    package, pyreadstat = _PACKAGES[format], library("pyreadstat")
    names = _legal_names(table.column_names, package)
    columns, formats, labels, value_labels = {}, {}, {}, {}
    losses: dict[str, list[str]] = {}
    for (given, name), column in zip(names.items(), table.columns, strict=True):
        declared = declarations.get(given, Declaration())
        columns[name], display = _storable(column, package)
        is_text = pa.types.is_string(columns[name].type)
        if display:
            formats[name] = display
        if given != name:
            losses.setdefault("cannot hold these names", []).append(f"'{given}' is {name}")
        if is_text and pa.types.is_integer(column.type):
            losses.setdefault("would round these whole numbers, so they are text", []).append(name)
        if label := declared.label or (given if given != name else None):
            labels[name] = _cut(label, package.longest_label)
            if labels[name] != label:
                losses.setdefault("has no room for the whole label of", []).append(name)
        value_labels[name] = _value_labels(declared, is_text, package)
        if len(value_labels[name]) < sum(isinstance(value, str) == is_text for value in declared.value_labels):
            losses.setdefault("cannot label some values of", []).append(name)
    frame = pa.table(columns).to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
    try:
        getattr(pyreadstat, f"write_{format}")(
            frame,
            str(path),
            column_labels=labels,
            variable_value_labels={name: own for name, own in value_labels.items() if own},
            variable_format=formats,
            **({"version": 14} if format == "dta" else {}),
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise EngineError(f"{error}. Write it as parquet or csv.") from error
    return [f"In {path.name}, {package.name} {loss}: {', '.join(which)}." for loss, which in losses.items()]


def _storable(column: Any, package: _Package) -> tuple[Any, str | None]:
    """The column as numbers or text, and its display format if it needs one."""
    kind, types = column.type, pa.types
    if types.is_boolean(kind) or types.is_integer(kind) or types.is_null(kind):
        numbers = column if types.is_integer(kind) else column.cast(pa.int32())
        largest = max(abs(limit or 0) for limit in pc.min_max(numbers).as_py().values())
        if largest <= _LARGEST_STATA_INTEGER:
            return numbers.cast(pa.int32()), None
        if largest <= _LARGEST_EXACT:
            return numbers.cast(pa.float64()), "%18.0f" if package.name == "Stata" else "F18.0"
    elif types.is_floating(kind):
        return column.cast(pa.float64()), None
    elif types.is_decimal(kind):  # a direct cast can miss the nearest double
        return column.cast(pa.string()).cast(pa.float64()), None
    elif types.is_temporal(kind):
        what, microseconds = _microseconds(column, package.epoch)
        display, unit = package.times[what]
        return pc.divide(microseconds.cast(pa.float64(), safe=False), float(unit)), display
    try:
        return column.cast(pa.string()).fill_null(""), None
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array(["" if value is None else str(value) for value in column.to_pylist()], pa.string()), None


def _microseconds(column: Any, epoch: datetime.date) -> tuple[str, Any]:
    kind = column.type
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        since_1970 = column.cast(pa.timestamp("us"), safe=False).cast(pa.int64())
        what = "date" if pa.types.is_date(kind) else "timestamp"
        return what, pc.subtract(since_1970, days_since_1970(epoch) * MICROSECONDS_A_DAY)
    if pa.types.is_time(kind):
        return "time", column.cast(pa.time64("us"), safe=False).cast(pa.int64())
    if pa.types.is_duration(kind):
        return "duration", column.cast(pa.duration("us"), safe=False).cast(pa.int64())
    spans = column.to_pylist()
    lengths = [s and (s.months * 30 + s.days) * MICROSECONDS_A_DAY + s.nanoseconds // 1000 for s in spans]
    return "duration", pa.array(lengths, pa.int64())


def _value_labels(declared: Declaration, is_text: bool, package: _Package) -> dict[float | str, str]:
    """Stata labels whole numbers only."""
    labels: dict[float | str, str] = {}
    for value, label in declared.value_labels.items():
        is_whole = not isinstance(value, str) and value % 1 == 0 and abs(value) <= _LARGEST_STATA_INTEGER
        if isinstance(value, str) == is_text and (is_whole or package.name != "Stata"):
            labels[int(value) if is_whole else value] = _cut(label, package.longest_value_label)
    return labels


def _legal_names(names: Iterable[str], package: _Package) -> dict[str, str]:
    """Names that are legal already are kept, and the others give way to them."""
    wanted = {name: _legal_name(name, package) for name in names}
    taken = {name.lower() for name, legal in wanted.items() if name == legal}
    for name, legal in wanted.items():
        number = 1
        while name != legal and wanted[name].lower() in taken:
            number += 1
            wanted[name] = _cut(legal, package.longest_name - len(f"_{number}")) + f"_{number}"
        taken.add(wanted[name].lower())
    return wanted


def _legal_name(name: str, package: _Package) -> str:
    name = re.sub(package.not_in_name, "_", name)
    if not name or name[0].isdigit() or re.fullmatch(package.reserved, name):
        name = f"v_{name}"
    return _cut(name, package.longest_name)


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")
