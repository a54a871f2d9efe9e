"""Builds the expressions of sql/compiler/portable.sql."""

from collections.abc import Callable
from typing import Any

from sqlglot import exp
from sqlglot.errors import ErrorLevel

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT, parse_generated
from sqlimpute.compiler.templates import render

TypeOf = Callable[[exp.Expr], str]


def form(macro: str, /, **arguments: Any) -> exp.Expr:
    """A macro's expression. Arguments that are nodes are put in after it is parsed."""
    nodes = {name: value for name, value in arguments.items() if isinstance(value, exp.Expr)}
    tree = exp.paren(parse_generated(render(macro, **arguments | {name: name for name in nodes})), copy=False)
    for column in list(tree.find_all(exp.Column)):
        given = nodes[column.name]
        column.replace(given.copy() if isinstance(given, exp.Column | exp.Literal | exp.Paren) else exp.paren(given))
    return tree


def shown(node: exp.Expr) -> str:
    """What an error calls a function or an operator."""
    if isinstance(node, exp.ToChar):
        return "to_char()"
    sql = node.sql(TEMPLATE_DIALECT, unsupported_level=ErrorLevel.IGNORE)
    name, bracket, _ = sql.partition("(")
    return f"{name.lower()}()" if bracket and name.isidentifier() else f"`{node.key}`"
