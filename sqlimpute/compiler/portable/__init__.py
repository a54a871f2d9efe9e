"""Gives users' SQL the same meaning on every engine, or refuses it.

sqlglot passes on what it does not know, and translates some calls into others that mean something else. So only calls
whose results have been compared are admitted. Those that differ are first written in terms of ones that do not.
"""

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.dialect import Dialect
from sqlimpute.compiler.portable.admitted import require_admitted
from sqlimpute.compiler.portable.forms import TypeOf
from sqlimpute.compiler.portable.text import text_form
from sqlimpute.compiler.portable.times import time_form
from sqlimpute.compiler.portable.typed import typed_form
from sqlimpute.errors import SpecError


def portable(tree: exp.Expr, dialect: Dialect, type_of: TypeOf | None = None) -> exp.Expr:
    """The same value, still in the templates' dialect. Without `type_of`, the tree is a source's query."""
    if not dialect.needs_translation:
        return tree
    root = exp.paren(tree, copy=False)
    try:
        for node in list(tree.walk()):
            require_admitted(node, dialect, is_query=type_of is None)
        for node in reversed(list(tree.walk())):  # children first
            form = (typed_form(node, type_of) if type_of else None) or time_form(node) or text_form(node)
            node.replace(form or node)
    except UnsupportedError as error:
        remedy = "compute it in the source" if type_of else "give the source `dialect: native`"
        raise SpecError(
            f"{error} cannot be carried over to {dialect.name}. Write it another way, or {remedy}."
        ) from None
    result: exp.Expr = root.this.pop()
    return result
