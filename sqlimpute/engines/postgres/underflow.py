"""PostgreSQL stops where a product, quotient or power is too small for a double. Elsewhere it is zero.

The guards against that cost logarithms for every row, so only a query that has stopped is given them.
"""

import sqlglot
from sqlglot import exp

from sqlimpute.compiler.syntax import room_to_recurse
from sqlimpute.engines.rewrites import call, cast

# The logarithm of the smallest double is -744.4.
_LEAST_LOGARITHM = -744


def is_underflow(error: BaseException | None) -> bool:
    """It shares its code with overflow. The routine that raised it has the same name in every language."""
    return getattr(getattr(error, "diag", None), "source_function", None) == "float_underflow_error"


def without_underflow(query: str) -> str:
    with room_to_recurse():
        tree = sqlglot.parse_one(query, read="postgres")
        for node in reversed(list(tree.find_all(exp.Mul, exp.Div, exp.Pow, bfs=False))):
            if not _is_exact(node):
                too_small = exp.LT(this=_logarithm(node), expression=exp.Literal.number(_LEAST_LOGARITHM))
                guard = exp.Case(ifs=[exp.If(this=too_small, true=exp.Literal.number(0))])
                node.replace(guard)
                guard.set("default", node)
                guard.meta["is_guard"] = True
        return tree.sql("postgres", copy=False)


def _is_exact(node: exp.Expr) -> bool:
    """Whether it scales by a whole number, which no double that matters underflows by, or is not of numbers at all."""
    is_scaled = not isinstance(node, exp.Pow) and node.expression.is_int
    has_interval = node.find(exp.Interval) or any(kind.is_type("interval") for kind in node.find_all(exp.DataType))
    return bool(is_scaled or has_interval or (isinstance(node, exp.Mul) and node.this.is_int))


def _logarithm(node: exp.Expr) -> exp.Expr:
    """Of the size of its value, and NULL for zero. A chain of factors is taken apart, so that the SQL stays short."""
    node = node.unnest() if isinstance(node, exp.Paren) else node
    if "is_guard" in node.meta:
        return _logarithm(node.args["default"])
    if isinstance(node, exp.Mul | exp.Div) and not _is_exact(node):
        combined = exp.Add if isinstance(node, exp.Mul) else exp.Sub
        return exp.Paren(this=combined(this=_logarithm(node.this), expression=_logarithm(node.expression)))
    if isinstance(node, exp.Pow):
        return exp.Paren(this=exp.Mul(this=_logarithm(node.this), expression=cast(node.expression.copy(), "double")))
    return call("ln", call("nullif", call("abs", cast(node.copy(), "double")), exp.Literal.number(0)))
