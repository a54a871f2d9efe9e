"""Spark's spelling of functions of times, text and JSON."""

import re

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.dialect import Rewrite
from sqlimpute.engines.rewrites import call, cast, json_steps, text, unit_of

_FIELDS = {"isodow": "dayofweek_iso", "isoyear": "yearofweek"}


def _epoch(moment: exp.Expr) -> exp.Expr:
    # Its own drops the fraction, and reads the clock in the session's time zone.
    moments = [exp.cast(one, "timestampntz") for one in (text("1970-01-01"), moment)]
    elapsed = cast(call("timestampdiff", exp.var("MICROSECOND"), *moments), "double")
    return exp.paren(exp.Div(this=elapsed, expression=exp.Literal.number(1_000_000)))


def _part(node: exp.Extract) -> exp.Expr:
    unit = unit_of(node)
    if unit == "epoch":
        return _epoch(node.expression)
    part = cast(call("date_part", text(_FIELDS.get(unit, unit)), node.expression), "bigint")
    return exp.Paren(this=exp.Sub(this=part, expression=exp.Literal.number(1))) if unit == "dow" else part


def _at_time_zone(node: exp.AtTimeZone) -> exp.Expr:
    # Its own takes every value for an instant.
    value = node.this.unnest()
    is_local = isinstance(value, exp.Cast) and value.to.is_type("timestamp", "timestampntz")
    return call("to_utc_timestamp" if is_local else "from_utc_timestamp", node.this, node.args["zone"])


def _json_field(node: exp.JSONExtract | exp.JSONExtractScalar) -> exp.Expr:
    steps = json_steps(node)
    if any("'" in str(step) or "?" in str(step) for step in steps):
        raise UnsupportedError("a JSON key has ' or ? in it")
    path = text("$" + "".join(f"[{step}]" if isinstance(step, int) else f"['{step}']" for step in steps))
    # A text comes back as it was, and a struct, map or variant as JSON, which a cast would not give.
    document = call("get_json_object", call("to_json", call("named_struct", text("v"), node.this)), text("$.v"))
    if isinstance(node, exp.JSONExtractScalar):
        return call("get_json_object", document, path)
    # This keeps the quotes of a text.
    return call("to_json", call("variant_get", call("parse_json", document), path))


def _character(node: exp.Chr) -> exp.Expr:
    if not all(code.is_int and int(code.name) < 256 for code in node.iter_expressions()):
        raise UnsupportedError("chr() takes only a fixed code below 256")  # it would wrap around
    return node


def _replace(node: exp.RegexpReplace) -> exp.Expr:
    """Its own replaces every match, and writes a group as $1."""
    pattern, replacement, flags = node.expression, node.args["replacement"], node.args.get("modifiers")
    if not (pattern.is_string and replacement.is_string) or (flags and flags.name != "g"):
        raise UnsupportedError("regexp_replace() takes only a fixed pattern and replacement, and the option g")
    found, written = pattern.name, re.sub(r"\\(\\|\d)|\$", _in_java, replacement.name)
    if not flags:  # the first match takes in all that follows it
        groups = len(re.findall(r"\((?!\?)", re.sub(r"\\.|\[\^?\]?(\\.|[^\]])*\]", "", found)))
        found, written = rf"(?:{found})((?s:.+)?)", f"{written}${groups + 1}"
    return call("regexp_replace", node.this, text(found), text(written))


def _in_java(match: re.Match[str]) -> str:
    return r"\$" if match[1] is None else f"${match[1]}" if match[1].isdigit() else match[0]


def _from_text(node: exp.StrToTime) -> exp.Expr:
    # With two letters it would demand a leading zero, which only a format without separators needs.
    codes = {"Y": "yyyy", "m": "MM", "d": "dd", "H": "HH", "M": "mm", "S": "ss", "b": "MMM", "B": "MMMM"}
    pattern = node.args["format"].name.replace("strict", "")
    is_packed = re.search("%.%", pattern)
    if not set(re.findall("%(.)", pattern)) <= set(codes):
        return node
    pattern = re.sub("%(.)", lambda m: codes[m[1]] if is_packed or m[1] in "YbB" else codes[m[1]][0], pattern)
    return call("to_timestamp_ntz", node.this, text(pattern))


REWRITES: dict[type[exp.Expr], Rewrite] = {
    exp.Chr: _character,
    exp.Extract: _part,
    exp.TimeToUnix: lambda node: _epoch(node.this),
    exp.AtTimeZone: _at_time_zone,
    exp.StrToTime: _from_text,
    exp.JSONExtract: _json_field,
    exp.JSONExtractScalar: _json_field,
    exp.RegexpReplace: _replace,
}
