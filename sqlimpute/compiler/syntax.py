"""The SQL that templates and users' expressions are written in."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlglot
from sqlglot import exp

# As sqlglot names it. Whatever runs on an engine with another dialect is translated from this one.
TEMPLATE_DIALECT = "duckdb"

_BOUND = "bound_value"
_EXTRA_FRAMES = 4000
_RECURSION_LIMIT = threading.RLock()


@contextmanager
def room_to_recurse() -> Iterator[None]:
    """For parsing generated SQL, which is deeper than the user's. sqlglot takes some twenty frames for each level."""
    with _RECURSION_LIMIT:
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(before + _EXTRA_FRAMES)
        try:
            yield
        finally:
            sys.setrecursionlimit(before)


def parse_generated(sql: str) -> exp.Expr:
    with room_to_recurse():
        return sqlglot.parse_one(sql, read=TEMPLATE_DIALECT)


def bound_once(value: exp.Expr, body: Callable[[exp.Expr], exp.Expr]) -> exp.Expr:
    """`body(value)`, with the value written and computed once: a lambda, mapped over a list of one."""
    name = exp.to_identifier(_BOUND)
    function = exp.Lambda(this=body(name.copy()), expressions=[name], colon=True)
    mapped = exp.Transform(this=exp.Array(expressions=[value]), expression=function)
    return exp.Anonymous(this="list_extract", expressions=[mapped, exp.Literal.number(1)])


def bound_parts(node: exp.Expr) -> tuple[exp.Expr, exp.Expr] | None:
    """The value and the body, if `bound_once` made this node."""
    mapped = node.expressions[0] if isinstance(node, exp.Anonymous) and node.expressions else None
    if isinstance(mapped, exp.Transform) and [name.name for name in mapped.expression.expressions] == [_BOUND]:
        return mapped.this.expressions[0], mapped.expression.this
    return None
