"""The rewrites that several engines need, and the nodes that rewrites are built from."""

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.dialect import Rewrite


def call(name: str, *arguments: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=list(arguments))


def cast(value: exp.Expr, type_name: str) -> exp.Expr:
    return exp.Cast(this=value, to=exp.DataType.build(type_name, dialect="postgres", udt=True))


def text(value: str) -> exp.Expr:
    return exp.Literal.string(value)


def equal(left: exp.Expr, right: exp.Expr) -> exp.Expr:
    return exp.Paren(this=exp.EQ(this=left, expression=right))


def unit_of(node: exp.Extract) -> str:
    unit = node.name.lower()
    return {"dayofweek": "dow", "dayofweekiso": "isodow", "dayofyear": "doy"}.get(unit, unit)


def json_steps(node: exp.Expr) -> list[str | int]:
    """The keys and positions that lead to a field."""
    if not isinstance(node.expression, exp.JSONPath):
        raise UnsupportedError("a JSON path must be fixed")
    return [part.this for part in node.expression.expressions if not isinstance(part, exp.JSONPathRoot)]


def _fraction_as_double(node: exp.Literal) -> exp.Expr:
    is_fraction = not node.is_string and not node.name.isdigit()
    return cast(node, "double") if is_fraction and not isinstance(node.parent, exp.Cast | exp.Interval) else node


def _is_infinite(node: exp.IsInf) -> exp.Expr:
    return equal(exp.Abs(this=node.this), cast(text("Infinity"), "double"))


def _full_match(node: exp.RegexpFullMatch) -> exp.Expr:
    pattern = exp.DPipe(this=exp.DPipe(this=text("^(?:"), expression=node.expression), expression=text(")$"))
    return exp.Paren(this=exp.RegexpLike(this=node.this, expression=exp.Paren(this=pattern)))


def hex_digits(node: exp.Cast) -> exp.Expr | None:
    """The digits in cast('0x' || digits as bigint)."""
    inner = node.this
    is_hex = isinstance(inner, exp.DPipe) and inner.this.is_string and inner.this.name == "0x"
    return inner.expression if is_hex else None


SHARED: dict[type[exp.Expr], Rewrite] = {
    exp.Literal: _fraction_as_double,
    exp.IsInf: _is_infinite,
    exp.RegexpFullMatch: _full_match,
}
