"""What Spark's SQL can do, and the rewrites that keep a query's meaning there."""

import re

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.dialect import Dialect, Rewrite
from sqlimpute.compiler.syntax import bound_parts
from sqlimpute.engines.rewrites import SHARED, call, cast, hex_digits, text
from sqlimpute.engines.spark import functions


def _cast(node: exp.Cast) -> exp.Expr:
    if node.to.is_type("time", "timetz"):  # it would become a timestamp
        raise UnsupportedError("Spark has no type for a time of day")
    digits = hex_digits(node)
    if digits is None:
        return node
    return cast(call("conv", digits, exp.Literal.number(16), exp.Literal.number(10)), "bigint")


def _literal(node: exp.Literal) -> exp.Expr:
    # Unless a setting forbids it, ${name} is replaced before the statement is parsed, even within quotes.
    if node.is_string and "${" in node.name:
        return call("concat", *map(text, re.split(r"(?<=\$)(?=\{)", node.name)))
    return SHARED[exp.Literal](node)


def _division(node: exp.Div) -> exp.Expr:
    node.set("this", cast(node.this, "double"))  # decimals would be divided to six places
    return node


def _log(node: exp.Log) -> exp.Expr:
    return node if node.expression else call("log10", node.this)  # with no base, its own is the natural one


def _bare_condition(node: exp.Where) -> exp.Expr:
    # It reads `from t where (flag)` as a table called where, with a list of columns.
    if isinstance(node.this.unnest(), exp.Column):
        node.set("this", node.this.unnest())
    return node


def _any_numbering(node: exp.Window) -> exp.Expr:
    # row_number() over () asks only for distinct numbers, which need no single partition.
    if isinstance(node.this, exp.RowNumber) and not any(node.args.get(k) for k in ("order", "partition_by", "alias")):
        return call("monotonically_increasing_id")
    return node


def _bound_once(node: exp.Anonymous) -> exp.Expr:
    return call("element_at", *node.expressions) if bound_parts(node) else node


_REWRITES: dict[type[exp.Expr], Rewrite] = {
    exp.Anonymous: _bound_once,
    exp.Cast: _cast,
    exp.Div: _division,
    exp.Literal: _literal,
    exp.Log: _log,
    exp.Where: _bare_condition,
    exp.Window: _any_numbering,
}


DIALECT = Dialect(
    "spark",
    distributed=True,
    temporary_tables=False,
    inline="",
    functions=frozenset({"chr", "levenshtein", "sha2", "hex", "bit_count"}),
    foreign_patterns=r"\[:\w+:\]|\(\?P",
    rewrites=SHARED | functions.REWRITES | _REWRITES,
)
