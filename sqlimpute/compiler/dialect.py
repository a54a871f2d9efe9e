"""What differs between the engines' SQL, and the one place where SQL is translated.

Templates and user expressions are in DuckDB's dialect. sqlglot does most of the translation; the rewrites here
cover what it passes through unchanged, or changes in meaning.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sqlglot
from sqlglot import exp
from sqlglot.errors import ErrorLevel, UnsupportedError

from sqlimpute.errors import SpecError

Rewrite = Callable[[Any], exp.Expr]


@dataclass(frozen=True)
class Dialect:
    name: str
    # Whether a window over a large partition would funnel it through one machine.
    distributed: bool = False
    # Whether a window with no order of its own takes the rows as a subquery sorted them.
    streams_windows: bool = False
    # Whether text sorts by locale unless it is told to use byte order.
    sorts_by_locale: bool = False
    longest_name: int | None = None
    # What follows `name as` in a stage that should be inlined wherever it is read.
    inline: str = "not materialized "
    rewrites: Mapping[type[exp.Expr], Rewrite] = field(default_factory=dict)

    def translate(self, sql: str, *, pretty: bool = False) -> str:
        if self.name == "duckdb" and not pretty:
            return sql
        tree = sqlglot.parse_one(sql, read="duckdb")
        try:
            for node in reversed(list(tree.walk())):  # children first
                rewrite = self.rewrites.get(type(node))
                if rewrite:
                    _replace(node, rewrite)
            return tree.sql(self.name, copy=False, pretty=pretty, unsupported_level=ErrorLevel.RAISE)
        except UnsupportedError as error:
            raise SpecError(f"An expression cannot run on {self.name}: {error}. Write it another way.") from None


def _replace(node: exp.Expr, rewrite: Rewrite) -> None:
    # The rewrite may nest the node in its result, so the node's place is noted first.
    parent, key, index = node.parent, node.arg_key, node.index
    result = rewrite(node)
    if result is not node and parent is not None and key is not None:
        parent.set(key, result, index)


def _call(name: str, *arguments: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=list(arguments))


def _cast(value: exp.Expr, type_name: str) -> exp.Expr:
    return exp.Cast(this=value, to=exp.DataType.build(type_name, dialect="postgres", udt=True))


def _text(value: str) -> exp.Expr:
    return exp.Literal.string(value)


def _equal(left: exp.Expr, right: exp.Expr) -> exp.Expr:
    return exp.Paren(this=exp.EQ(this=left, expression=right))


def _fraction_as_double(node: exp.Literal) -> exp.Expr:
    is_fraction = not node.is_string and not node.name.isdigit()
    return _cast(node, "double") if is_fraction and not isinstance(node.parent, exp.Cast | exp.Interval) else node


def _is_infinite(node: exp.IsInf) -> exp.Expr:
    return _equal(exp.Abs(this=node.this), _cast(_text("Infinity"), "double"))


def _full_match(node: exp.RegexpFullMatch) -> exp.Expr:
    pattern = exp.DPipe(this=exp.DPipe(this=_text("^(?:"), expression=node.expression), expression=_text(")$"))
    return exp.Paren(this=exp.RegexpLike(this=node.this, expression=exp.Paren(this=pattern)))


def _hex_digits(node: exp.Cast) -> exp.Expr | None:
    """The digits in cast('0x' || digits as bigint)."""
    inner = node.this
    is_hex = isinstance(inner, exp.DPipe) and inner.this.is_string and inner.this.name == "0x"
    return inner.expression if is_hex else None


def _postgres_cast(node: exp.Cast) -> exp.Expr:
    digits = _hex_digits(node)
    if digits is None:
        return node
    padded = exp.DPipe(this=_text("x"), expression=_call("lpad", digits, exp.Literal.number(16), _text("0")))
    return _cast(_cast(padded, "bit(64)"), "bigint")


def _postgres_null_safe_join(node: exp.NullSafeEQ) -> exp.Expr:
    # IS NOT DISTINCT FROM cannot be hashed. Array equality can, and it too treats NULLs as equal.
    left, right = node.this, node.expression
    if isinstance(left, exp.Column) and isinstance(right, exp.Column) and left.table and left.name == right.name:
        return exp.EQ(this=exp.Array(expressions=[left]), expression=exp.Array(expressions=[right]))
    return node


def _postgres_round(node: exp.Round) -> exp.Expr:
    digits = _cast(node.args.get("decimals") or exp.Literal.number(0), "int")
    return _cast(_call("round", _cast(node.this, "numeric"), digits), "double")


def _postgres_log(node: exp.Log) -> exp.Expr:
    # With a base it takes only numerics there.
    base, value = (node.this, node.expression) if node.expression else (exp.Literal.number(10), node.this)
    if base.name == "10":
        return _call("log10", _cast(value, "double"))
    return exp.paren(exp.Div(this=exp.Ln(this=_cast(value, "double")), expression=exp.Ln(this=_cast(base, "double"))))


def _postgres_remainder(node: exp.Mod) -> exp.Expr:
    # It has none for doubles. The scope marks those of a user's expression.
    if not any(isinstance(side, exp.Cast) and side.to.is_type("double") for side in (node.this, node.expression)):
        return node
    return _cast(_call("mod", _cast(node.this, "numeric"), _cast(node.expression, "numeric")), "double")


def _postgres_exp(node: exp.Exp) -> exp.Expr:
    # Underflow is an error there, and zero elsewhere.
    return exp.Case(
        ifs=[
            exp.If(
                this=exp.LT(this=exp.paren(node.this), expression=exp.Literal.number(-700)), true=exp.Literal.number(0)
            )
        ],
        default=node,
    )


def _postgres_extract(node: exp.RegexpExtract) -> exp.Expr:
    whole = exp.DPipe(this=exp.DPipe(this=_text("("), expression=node.expression), expression=_text(")"))
    group = node.args.get("group")
    groups = exp.Paren(this=_call("regexp_match", node.this.copy(), whole))
    found = exp.Bracket(this=groups, expressions=[exp.Literal.number(int(group.name) if group else 0)], offset=0)
    return exp.Coalesce(this=found, expressions=[_call("left", node.this, exp.Literal.number(0))])


def _postgres_date_part(part: str) -> Rewrite:
    return lambda node: _cast(exp.Extract(this=exp.var(part), expression=node.this), "bigint")


def _postgres_first_by(descending: bool) -> Rewrite:
    def rewrite(node: exp.ArgMin | exp.ArgMax) -> exp.Expr:
        key = exp.Ordered(this=node.expression, desc=descending, nulls_first=False)
        values = _call("array_agg", exp.Order(this=node.this, expressions=[key]))
        return exp.Bracket(this=exp.Paren(this=values), expressions=[exp.Literal.number(0)], offset=0)

    return rewrite


def _postgres_unnest(node: exp.Explode) -> exp.Expr:
    series = node.this  # there it gives rows already
    return (
        _call("generate_series", series.args["start"], series.args["end"])
        if isinstance(series, exp.GenerateSeries)
        else node
    )


def _postgres_try_cast(node: exp.TryCast) -> exp.Expr:
    raise UnsupportedError("PostgreSQL has no try_cast")


def _spark_cast(node: exp.Cast) -> exp.Expr:
    digits = _hex_digits(node)
    if digits is None:
        return node
    return _cast(_call("conv", digits, exp.Literal.number(16), exp.Literal.number(10)), "bigint")


def _spark_division(node: exp.Div) -> exp.Expr:
    node.set("this", _cast(node.this, "double"))  # decimals would be divided to six places
    return node


def _spark_log(node: exp.Log) -> exp.Expr:
    return node if node.expression else _call("log10", node.this)  # with no base, its own is the natural one


def _spark_epoch(node: exp.TimeToUnix) -> exp.Expr:
    # Its own drops the fraction, and reads the clock in the session's time zone.
    moments = [exp.cast(moment, "timestampntz") for moment in (_text("1970-01-01"), node.this)]
    elapsed = _cast(_call("timestampdiff", exp.var("MICROSECOND"), *moments), "double")
    return exp.paren(exp.Div(this=elapsed, expression=exp.Literal.number(1_000_000)))


def _spark_bare_condition(node: exp.Where) -> exp.Expr:
    # It reads `from t where (flag)` as a table called where, with a list of columns.
    if isinstance(node.this.unnest(), exp.Column):
        node.set("this", node.this.unnest())
    return node


def _spark_any_numbering(node: exp.Window) -> exp.Expr:
    # row_number() over () asks only for distinct numbers, which need no single partition.
    if isinstance(node.this, exp.RowNumber) and not any(node.args.get(k) for k in ("order", "partition_by", "alias")):
        return _call("monotonically_increasing_id")
    return node


_SHARED: dict[type[exp.Expr], Rewrite] = {
    exp.Literal: _fraction_as_double,
    exp.IsInf: _is_infinite,
    exp.RegexpFullMatch: _full_match,
}
_POSTGRES: dict[type[exp.Expr], Rewrite] = {
    exp.Cast: _postgres_cast,
    exp.Explode: _postgres_unnest,
    exp.TryCast: _postgres_try_cast,
    exp.NullSafeEQ: _postgres_null_safe_join,
    exp.IsNan: lambda node: _equal(exp.Paren(this=node.this), _cast(_text("NaN"), "double")),
    exp.IntDiv: lambda node: _cast(node, "bigint"),
    exp.Round: _postgres_round,
    exp.Exp: _postgres_exp,
    exp.Log: _postgres_log,
    exp.Mod: _postgres_remainder,
    exp.RegexpExtract: _postgres_extract,
    exp.Year: _postgres_date_part("year"),
    exp.Quarter: _postgres_date_part("quarter"),
    exp.Month: _postgres_date_part("month"),
    exp.Day: _postgres_date_part("day"),
    exp.ArgMin: _postgres_first_by(descending=False),
    exp.ArgMax: _postgres_first_by(descending=True),
}
_SPARK: dict[type[exp.Expr], Rewrite] = {
    exp.Cast: _spark_cast,
    exp.Div: _spark_division,
    exp.Log: _spark_log,
    exp.TimeToUnix: _spark_epoch,
    exp.Where: _spark_bare_condition,
    exp.Window: _spark_any_numbering,
}

DIALECTS = {
    "duckdb": Dialect("duckdb", streams_windows=True),
    "postgres": Dialect("postgres", sorts_by_locale=True, longest_name=63, rewrites=_SHARED | _POSTGRES),
    "spark": Dialect("spark", distributed=True, inline="", rewrites=_SHARED | _SPARK),
}
