"""The spec's `params`: their types, and the values that a call gives in the place of their defaults."""

import datetime
import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer, PlainValidator

from sqlimpute.errors import SpecError, suggest

Scalar = bool | int | float | str | datetime.datetime | datetime.date

_KINDS: dict[type, str] = {
    bool: "true or false",
    numbers.Real: "a number",
    str: "text",
    datetime.datetime: "a timestamp, such as 2024-01-31T09:30:00",
    datetime.date: "a date, such as 2024-01-31",
}


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise ValueError("name a parameter with letters, digits and _, and with no $.")
    return name


def _scalar(value: Any) -> Scalar:
    """The value as a plain Python one. JSON has no dates, so there one is written {"date": "2024-01-31"}."""
    if isinstance(value, Mapping) and list(value) == ["date"]:
        return datetime.date.fromisoformat(str(value["date"]))
    if isinstance(value, Mapping) and list(value) == ["timestamp"]:
        return datetime.datetime.fromisoformat(str(value["timestamp"]))
    if isinstance(value, datetime.date):
        return (datetime.datetime if isinstance(value, datetime.datetime) else datetime.date).fromisoformat(
            value.isoformat()
        )
    if isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise ValueError("give one finite number, text, date, timestamp, true or false.")


def _as_json(value: Scalar) -> Any:
    if isinstance(value, datetime.date):
        return {"timestamp" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    return value


ParamName = Annotated[str, AfterValidator(_name)]
Param = Annotated[Scalar, PlainValidator(_scalar), PlainSerializer(_as_json, when_used="json")]


def overridden(defaults: Mapping[str, Scalar], given: Mapping[str, Any]) -> dict[str, Scalar]:
    """Each given value takes its default's type, so that one from a command line need not say what it is."""
    if not isinstance(given, Mapping):
        raise SpecError("`params` maps names to values, as in params={'day': '2024-01-31'}.")
    values = dict(defaults)
    for name, value in given.items():
        if name not in defaults:
            hint = suggest(name, defaults) if defaults else "Give it a default under `params`."
            raise SpecError(f"The spec has no parameter '{name}'. {hint}")
        try:
            values[name] = _like(defaults[name], _scalar(value))
        except ValueError:
            raise SpecError(
                f"The parameter '{name}' is {_KINDS[_kind(defaults[name])]}, like its default, but got {value!r}."
            ) from None
    return values


def _kind(value: Scalar) -> type:
    return next(kind for kind in _KINDS if isinstance(value, kind))


def _like(default: Scalar, value: Scalar) -> Scalar:
    kind = _kind(default)
    if kind is str:
        return str(value)
    if isinstance(value, str):
        value = _read(kind, value.strip())
    if kind is datetime.datetime and _kind(value) is datetime.date:
        value = datetime.datetime.fromisoformat(str(value))
    if kind is datetime.date and isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if _kind(value) is not kind:
        raise ValueError
    return float(value) if isinstance(default, float) and isinstance(value, int) else value


def _read(kind: type, text: str) -> Scalar:
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    if kind is not numbers.Real:
        return datetime.datetime.fromisoformat(text)
    with suppress(ValueError):
        return int(text)
    return _scalar(float(text))
