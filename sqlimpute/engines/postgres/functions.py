"""PostgreSQL's spelling of functions of times, text and JSON."""

from sqlglot import exp

from sqlimpute.compiler.dialect import Rewrite
from sqlimpute.engines.rewrites import call, cast, json_steps, text, unit_of


def _part(unit: str, value: exp.Expr) -> exp.Expr:
    part = call("date_part", text(unit), value)
    if unit in ("year", "isoyear", "epoch"):  # of an infinite time, these are infinite and the others are NULL
        part = call("nullif", call("nullif", part, text("Infinity")), text("-Infinity"))
    return cast(call("floor", part) if unit == "second" else part, "double" if unit == "epoch" else "bigint")


def _part_named(unit: str) -> Rewrite:
    return lambda node: _part(unit, node.this)


def _collated(value: exp.Expr, collation: str) -> exp.Expr:
    name = exp.to_identifier(collation, quoted=True)
    return exp.Paren(this=exp.Collate(this=exp.Paren(this=value), expression=name))


def _change_case(node: exp.Upper | exp.Lower) -> exp.Expr:
    # In the collation that sorts by bytes, only ASCII letters have a case.
    return _collated(call(node.key, _collated(node.this, "default")), "C")


def _ignoring_case(node: exp.ILike) -> exp.Expr:
    for side in ("this", "expression"):
        if not isinstance(node.args[side], exp.Any | exp.All):
            node.set(side, _collated(node.args[side], "default"))
    return node


def _json_field(node: exp.JSONExtract | exp.JSONExtractScalar) -> exp.Expr:
    steps = [text(str(step)) for step in json_steps(node)]
    arguments = [cast(node.this, "jsonb"), *(steps or [exp.var("variadic '{}'")])]
    if isinstance(node, exp.JSONExtractScalar):
        return _collated(call("jsonb_extract_path_text", *arguments), "C")
    return cast(call("jsonb_extract_path", *arguments), "text")


def _make_date(node: exp.DateFromParts) -> exp.Expr:
    return call("make_date", *(cast(node.args[key], "int") for key in ("year", "month", "day")))


def _with_integers(*keys: str) -> Rewrite:
    """It has these functions for integer, and will not narrow a bigint to that."""

    def rewrite(node: exp.Expr) -> exp.Expr:
        for key in keys:
            if (argument := node.args.get(key)) and not argument.is_int:
                node.set(key, cast(argument, "int"))
        return node

    return rewrite


REWRITES: dict[type[exp.Expr], Rewrite] = {
    exp.Extract: lambda node: _part(unit_of(node), node.expression),
    exp.Year: _part_named("year"),
    exp.Quarter: _part_named("quarter"),
    exp.Month: _part_named("month"),
    exp.Day: _part_named("day"),
    exp.TimeToUnix: _part_named("epoch"),
    exp.DateFromParts: _make_date,
    exp.TimestampFromParts: _with_integers("year", "month", "day", "hour", "min"),
    exp.Substring: _with_integers("start", "length"),
    exp.Left: _with_integers("expression"),
    exp.Right: _with_integers("expression"),
    exp.Pad: _with_integers("expression"),
    exp.Repeat: _with_integers("times"),
    exp.SplitPart: _with_integers("part_index"),
    exp.Upper: _change_case,
    exp.Lower: _change_case,
    exp.ILike: _ignoring_case,
    exp.JSONExtract: _json_field,
    exp.JSONExtractScalar: _json_field,
    # Otherwise it hashes the bytes of the database's encoding, on which the draws would then depend.
    exp.MD5: lambda node: call("md5", call("convert_to", node.this, text("UTF8"))),
}
