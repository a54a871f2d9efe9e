"""Makes a user's expression give the same result on every engine, in SQL that grows in step with it."""

from collections.abc import Callable
from functools import partial

from sqlglot import exp

from sqlimpute.compiler.syntax import bound_once
from sqlimpute.compiler.types import kind_of
from sqlimpute.errors import SpecError

# A guard reads its argument twice, and so does nullif, which some engines expand. Past this many, one within the
# other, the argument is bound to a name instead. That is slower for each row, so the usual expressions are spared it.
_MOST_DOUBLINGS = 2
_MOST_GUARDS = 24
_IS_GUARD = "is_guard"

Guard = Callable[[exp.Expr], exp.Expr]


def without_repeats(tree: exp.Expr) -> exp.Expr:
    """The same expression, in which the user's own nested nullifs read their arguments once."""
    root = exp.paren(tree, copy=False)
    for node in reversed(list(tree.find_all(exp.Nullif))):
        node.replace(_apply(partial(_null_if, node.expression), node.this))
    result: exp.Expr = root.this.pop()
    return result


def guarded(tree: exp.Expr, type_of: Callable[[exp.Expr], str]) -> exp.Expr:
    """Where engines would stop or disagree, makes all give NULL (x / 0, ln(0), sqrt(-1)) or round alike (casts)."""
    for node in reversed(list(tree.walk())):
        if isinstance(node, exp.Mod) and kind_of(type_of(node)) == "float":
            node.set("this", exp.Cast(this=node.this, to=exp.DataType.build("double")))
        if isinstance(node, exp.Div | exp.IntDiv | exp.Mod) and not (
            node.expression.is_number and node.expression.to_py()
        ):
            node.set("expression", _apply(partial(_null_if, exp.Literal.number(0)), node.expression))
        elif isinstance(node, exp.Ln | exp.Log | exp.Sqrt):
            key = "expression" if node.args.get("expression") else "this"
            test = exp.GTE if isinstance(node, exp.Sqrt) else exp.GT
            node.set(key, _apply(partial(_null_unless, test), node.args[key]))
        elif isinstance(node, exp.Cast) and node.to.is_type(*exp.DataType.INTEGER_TYPES):
            is_fraction = kind_of(type_of(node.this)) in ("float", "decimal")
            node.set("this", exp.Round(this=node.this) if is_fraction else node.this)
    return tree


def _null_if(other: exp.Expr, value: exp.Expr) -> exp.Expr:
    return exp.Nullif(this=value, expression=other)


def _null_unless(test: type[exp.GT | exp.GTE], value: exp.Expr) -> exp.Expr:
    return exp.case().when(test(this=exp.paren(value), expression=exp.Literal.number(0)), value)


def _apply(guard: Guard, argument: exp.Expr) -> exp.Expr:
    depth = _nested_guards(argument)
    if depth >= _MOST_GUARDS:
        raise SpecError(
            f"the expression nests more than {_MOST_GUARDS} roots, logarithms, divisors or nullifs. Simplify it."
        )
    result = bound_once(argument, guard) if depth >= _MOST_DOUBLINGS else guard(argument)
    result.meta[_IS_GUARD] = True
    return result


def _nested_guards(tree: exp.Expr) -> int:
    """The most guards that lie one within the other."""
    most, waiting = 0, [(tree, 0)]
    while waiting:
        node, count = waiting.pop()
        count += _IS_GUARD in node.meta
        most = max(most, count)
        waiting += [(child, count) for child in node.iter_expressions()]
    return most
