"""Functions of dates and times, in terms of `extract` and `epoch`, which each engine's rewrites make exact."""

import re

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.portable.admitted import name_of
from sqlimpute.compiler.portable.forms import form, shown

_SPELLINGS = {
    "year": "years y yr yrs",
    "isoyear": "",
    "yearweek": "",
    "decade": "decades",
    "century": "centuries",
    "millennium": "millennia",
    "quarter": "quarters q",
    "month": "months mon mons",
    "week": "weeks w weekofyear",
    "day": "days d dayofmonth",
    "dow": "dayofweek weekday",
    "isodow": "dayofweekiso",
    "doy": "dayofyear",
    "hour": "hours h hr hrs",
    "minute": "minutes m min mins",
    "second": "seconds s sec secs",
    "epoch": "",
}
_UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}
_LENGTHS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_WRITTEN_CODES = re.compile(r"%(-?[dmjHIMS]|[YyGVuwAaBbp])")
# Engines disagree on the century of %y, and read letters as codes of their own.
_READ_FORMAT = re.compile(r"(%[YmdHMSbB]|[-/.:, ])+")


def time_form(node: exp.Expr) -> exp.Expr | None:
    name = name_of(node)
    arguments = node.expressions if isinstance(node, exp.Anonymous) else [node.this]
    if isinstance(node, exp.Extract):
        return _part(_unit(node, node.this), node.expression)
    if isinstance(node, exp.Interval):
        return _interval(node)
    if not isinstance(node, exp.Func):
        return None
    if name in ("date_part", "datepart"):
        return _part(_unit(node, arguments[0]), arguments[1])
    if name in _UNITS and len(arguments) == 1:
        return _part(_UNITS[name], arguments[0])
    if name in ("dayname", "monthname"):
        return _written(arguments[0], "%A" if name == "dayname" else "%B")
    if isinstance(node, exp.TimeToStr):
        value, pattern = node.this, node.args["format"]
        value, pattern = (pattern, value) if value.is_string and not pattern.is_string else (value, pattern)
        if not pattern.is_string:
            raise UnsupportedError("strftime() with a format that varies")
        return _written(value, pattern.name)
    if isinstance(node, exp.StrToTime):
        if not (
            node.args["format"].is_string and _READ_FORMAT.fullmatch(node.args["format"].name.replace("strict", ""))
        ):
            raise UnsupportedError("strptime() with more in its format than %Y %m %d %b %B %H %M %S and punctuation")
        return exp.cast(node.copy(), "timestamp")
    if isinstance(node, exp.DateDiff):
        unit = _unit(node, node.args.get("unit"), _LENGTHS)
        return form("compiler/portable:boundaries_between", unit=unit, start=node.expression, end=node.this)
    if isinstance(node, exp.TimestampTrunc | exp.DateTrunc):
        unit = _unit(node, node.args.get("unit"), (*_LENGTHS, "decade"))
        return form("compiler/portable:truncated", unit=unit, value=node.this)
    if isinstance(node, exp.ToDays):
        return form("compiler/portable:times_interval", count=node.this, unit="day")
    return None


def _unit(node: exp.Expr, given: exp.Expr | None, admitted: tuple[str, ...] = tuple(_SPELLINGS)) -> str:
    spelling = given.name.lower() if isinstance(given, exp.Var | exp.Literal) else "a unit that varies"
    if _UNITS.get(spelling) not in admitted:
        raise UnsupportedError(f"{shown(node)} with {spelling}")
    return _UNITS[spelling]


def _part(unit: str, value: exp.Expr) -> exp.Expr:
    return form("compiler/portable:part", unit=unit, value=value)


def _written(value: exp.Expr, pattern: str) -> exp.Expr:
    pieces = [piece for piece in re.split(r"(%-?.)", pattern) if piece]
    for piece in pieces:
        if piece.startswith("%") and piece != "%%" and not _WRITTEN_CODES.fullmatch(piece):
            raise UnsupportedError(f"strftime() with {piece}")
    return form("compiler/portable:written", value=value, pieces=pieces)


def _interval(node: exp.Interval) -> exp.Expr | None:
    if isinstance(node.this, exp.Literal) or not node.args.get("unit"):
        return None
    return form("compiler/portable:times_interval", count=node.this, unit=_unit(node, node.args["unit"], _LENGTHS))
