"""Has an expression read its columns as they are meant: digits as numbers, and ordered categories in their order."""

import operator
from collections.abc import Callable, Iterator

from sqlglot import exp

from sqlimpute.binding.codes import in_single_precision
from sqlimpute.binding.fields import Field
from sqlimpute.errors import SpecError, suggest

Find = Callable[[str], Field | None]

_ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Div, exp.IntDiv, exp.Mod, exp.Pow, exp.Neg, exp.Abs, exp.Round)
_OF_NUMBERS = (*_ARITHMETIC, exp.Floor, exp.Ceil, exp.Ln, exp.Log, exp.Sqrt, exp.Exp, exp.Sign)
_ORDERINGS = {exp.LT: operator.lt, exp.LTE: operator.le, exp.GT: operator.gt, exp.GTE: operator.ge}
_COMPARISONS = (*_ORDERINGS, exp.Between, exp.EQ, exp.NEQ, exp.In, exp.NullSafeEQ, exp.NullSafeNEQ)
_OF_ONE_TYPE = (*_COMPARISONS, exp.Coalesce, exp.Nullif, exp.Greatest, exp.Least)


def as_meant(tree: exp.Expr, find: Find) -> exp.Expr:
    """Changes a parsed expression, whose columns still have the user's names."""
    for column, _ in list(texts_used_as_numbers(tree, find)):
        digits = exp.Nullif(this=exp.Trim(this=column.copy()), expression=exp.Literal.string(""))
        column.replace(exp.cast(digits, "double"))
    root = exp.paren(tree, copy=False)
    for node in list(root.find_all(*_COMPARISONS)):
        fields = [_field(side, find) for side in node.iter_expressions()]
        if any(field and field.column.type in ("FLOAT", "REAL") for field in fields):
            _round_constants(node)
        ordered = [field for field in fields if field and field.levels]
        if ordered and isinstance(node, (*_ORDERINGS, exp.Between)):
            node.replace(_in_order(node, ordered[0]))
    meant: exp.Expr = root.this.pop()
    return meant


def texts_used_as_numbers(tree: exp.Expr, find: Find) -> Iterator[tuple[exp.Column, Field]]:
    """The text columns that hold only numbers, where they are computed with, or compared with a number."""
    for column in tree.find_all(exp.Column):
        field = _field(column, find)
        if field and field.kind == "text" and _is_in_numbers_place(column, find) and field.holds_numbers:
            yield column, field


def rank(value: exp.Expr, field: Field) -> exp.Expr:
    """An ordered category's place among its levels."""
    case = exp.Case(this=value.copy())
    for place, level in enumerate(field.levels):
        case.when(exp.Literal.string(level), exp.Literal.number(place), copy=False)
    return case


def _is_shift(node: exp.Expr | None) -> bool:
    return isinstance(node, exp.Anonymous) and node.name.lower() in ("previous", "next") and bool(node.expressions)


def _field(node: exp.Expr, find: Find) -> Field | None:
    node = node.unnest()
    if _is_shift(node):
        return _field(node.expressions[0], find)
    if not isinstance(node, exp.Column):
        return None
    return find(".".join(part.name for part in node.parts)) or find(node.name)


def _is_number(node: exp.Expr, find: Find) -> bool:
    field = _field(node, find)
    return field.is_number if field else node.unnest().is_number or isinstance(node.unnest(), _OF_NUMBERS)


def _is_in_numbers_place(node: exp.Expr, find: Find) -> bool:
    parent = node.parent
    if parent is None or isinstance(parent, _OF_NUMBERS):
        return parent is not None
    if isinstance(parent, exp.Case) and node is parent.this:
        return any(_is_number(branch.this, find) for branch in parent.args["ifs"])
    others = [other for other in parent.iter_expressions() if other is not node]
    if isinstance(parent, _OF_ONE_TYPE) and any(_is_number(other, find) for other in others):
        return True
    if isinstance(parent, (*_ORDERINGS, exp.Between)):
        return all((field := _field(other, find)) and field.is_padded for other in (node, *others))
    is_passed_on = isinstance(parent, exp.Paren | exp.Coalesce | exp.Nullif) or _is_shift(parent)
    return is_passed_on and not any(other.is_string for other in others) and _is_in_numbers_place(parent, find)


def _round_constants(comparison: exp.Expr) -> None:
    """10.1 in single precision is not 10.1."""
    for side in list(comparison.iter_expressions()):
        literal = side.this if isinstance(side, exp.Neg) else side
        if isinstance(literal, exp.Literal) and literal.is_number:
            rounded = in_single_precision(float(literal.name))
            if rounded != float(literal.name):
                literal.replace(exp.Literal(this=f"{rounded:.17e}", is_string=False))


def _in_order(node: exp.Expr, field: Field) -> exp.Expr:
    """Against constants it becomes a list of levels, from which edits can reason."""
    places = {level: place for place, level in enumerate(field.levels)}
    keys = ("this", "low", "high") if isinstance(node, exp.Between) else ("this", "expression")
    sides: list[exp.Expr] = [node.args[key] for key in keys]
    for side in sides:
        if side.is_string and side.name not in places:
            raise SpecError(f"'{side.name}' is no level of '{field.name}'. {suggest(side.name, places)}")
    values = [side for side in sides if not side.is_string]
    if len(values) > 1:
        ranks = (exp.Literal.number(places[side.name]) if side.is_string else rank(side, field) for side in sides)
        return type(node)(**dict(zip(keys, ranks, strict=True)))

    def holds(place: int) -> bool:
        own = [places[side.name] if side.is_string else place for side in sides]
        return own[1] <= own[0] <= own[2] if len(own) == 3 else bool(_ORDERINGS[type(node)](*own))  # type: ignore[index]

    chosen = [level for level, place in places.items() if holds(place)]
    test = exp.In(this=values[0].copy(), expressions=[exp.Literal.string(level) for level in chosen or places])
    return exp.paren(test if chosen else exp.not_(test))
