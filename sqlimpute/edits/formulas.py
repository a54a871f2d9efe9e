"""Reads an edit's syntax tree as `and` and `or` over linear comparisons and lists of values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from sqlglot import exp

from sqlimpute.compiler.types import NUMBER_KINDS, Kind
from sqlimpute.edits.clauses import AT_MOST, BELOW, EQUAL, Atom, atom

Value = str | bool | Fraction
# Coefficients by variable. The constant is under None.
_Sum = dict[int | None, Fraction]


class Unreadable(Exception):
    """The edit is not linear, categorical or conditional. `node` is the part that is not."""

    def __init__(self, node: exp.Expr) -> None:
        self.node = node


@dataclass(frozen=True)
class OneOf:
    variable: int
    values: frozenset[Value]
    is_wanted: bool = True


@dataclass(frozen=True)
class Junction:
    needs_all: bool
    parts: tuple["Formula", ...]


Formula = bool | Atom | OneOf | Junction


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Atom):
        return Junction(False, tuple(formula.negations()))
    if isinstance(formula, OneOf):
        return OneOf(formula.variable, formula.values, not formula.is_wanted)
    if isinstance(formula, Junction):
        return Junction(not formula.needs_all, tuple(map(negated, formula.parts)))
    return not formula


def leaves(formula: Formula) -> Iterator[Atom | OneOf]:
    if isinstance(formula, Junction):
        for part in formula.parts:
            yield from leaves(part)
    elif not isinstance(formula, bool):
        yield formula


def comparison(terms: Mapping[int, Fraction], bound: Fraction, relation: int) -> Atom | bool:
    scale = math.lcm(*(factor.denominator for factor in terms.values()))
    bound *= scale
    whole = {variable: int(factor * scale) for variable, factor in terms.items()}
    return atom(whole, bound.numerator if bound.denominator == 1 else bound, relation)


class Reader:
    """`columns` gives each column id its variable's number and kind."""

    def __init__(self, columns: Mapping[str, tuple[int, Kind]]) -> None:
        self.columns = columns

    def formula(self, node: exp.Expr) -> Formula:
        node = node.unnest()
        if isinstance(node, exp.And | exp.Or):
            return Junction(isinstance(node, exp.And), tuple(map(self.formula, node.flatten())))
        if isinstance(node, exp.Not):
            if isinstance(node.this.unnest(), exp.Is):
                raise Unreadable(node)
            return negated(self.formula(node.this))
        if isinstance(node, exp.Boolean):
            return bool(node.this)
        if self._kind(node) == "boolean":
            return OneOf(self.columns[node.name][0], frozenset([True]))
        if isinstance(node, exp.Between) and not node.args.get("symmetric"):
            sides = ((node.args["low"], node.this), (node.this, node.args["high"]))
            return Junction(True, tuple(self._ordered(left, right, AT_MOST) for left, right in sides))
        if isinstance(node, exp.In) and node.expressions:
            return self._listed(node.this.unnest(), [item.unnest() for item in node.expressions])
        if isinstance(node, exp.EQ | exp.NEQ):
            equal = self._equal(node.this.unnest(), node.expression.unnest())
            return equal if isinstance(node, exp.EQ) else negated(equal)
        if isinstance(node, exp.LT | exp.LTE):
            return self._ordered(node.this, node.expression, BELOW if isinstance(node, exp.LT) else AT_MOST)
        if isinstance(node, exp.GT | exp.GTE):
            return self._ordered(node.expression, node.this, BELOW if isinstance(node, exp.GT) else AT_MOST)
        raise Unreadable(node)

    def _kind(self, node: exp.Expr) -> Kind | None:
        return self.columns[node.name][1] if isinstance(node, exp.Column) else None

    def _listed(self, item: exp.Expr, choices: list[exp.Expr]) -> Formula:
        if self._kind(item) == "text" and all(choice.is_string for choice in choices):
            return OneOf(self.columns[item.name][0], frozenset(choice.name for choice in choices))
        if self._kind(item) in NUMBER_KINDS and all(choice.is_number for choice in choices):
            return OneOf(self.columns[item.name][0], frozenset(self._sum(choice)[None] for choice in choices))
        return Junction(False, tuple(self._equal(item, choice) for choice in choices))

    def _equal(self, left: exp.Expr, right: exp.Expr) -> Formula:
        for item, choice in ((left, right), (right, left)):
            if self._kind(item) == "text" and choice.is_string:
                return self._listed(item, [choice])
        if self._kind(left) == "boolean" or isinstance(left, exp.Predicate | exp.Connector | exp.Not | exp.Boolean):
            first, second = self.formula(left), self.formula(right)
            return Junction(
                True, (Junction(False, (negated(first), second)), Junction(False, (first, negated(second))))
            )
        return self._compared(left, right, EQUAL)

    def _ordered(self, left: exp.Expr, right: exp.Expr, relation: int) -> Formula:
        left, right = left.unnest(), right.unnest()
        if isinstance(left, exp.Abs):
            signs = (left.this, exp.Neg(this=left.this.copy()))
            return Junction(True, tuple(self._ordered(side, right, relation) for side in signs))
        if isinstance(right, exp.Abs):
            signs = (right.this, exp.Neg(this=right.this.copy()))
            return Junction(False, tuple(self._ordered(left, side, relation) for side in signs))
        return self._compared(left, right, relation)

    def _compared(self, left: exp.Expr, right: exp.Expr, relation: int) -> Formula:
        gap = _added(self._sum(left), self._sum(right), -1)
        terms = {variable: factor for variable, factor in gap.items() if variable is not None}
        return comparison(terms, -gap.get(None, Fraction(0)), relation)

    def _sum(self, node: exp.Expr) -> _Sum:
        node = node.unnest()
        if self._kind(node) in NUMBER_KINDS:
            return {self.columns[node.name][0]: Fraction(1)}
        if isinstance(node, exp.Literal) and node.is_number:
            return {None: Fraction(node.name)}
        if isinstance(node, exp.Neg):
            return _added({}, self._sum(node.this), -1)
        if isinstance(node, exp.Add | exp.Sub):
            return _added(self._sum(node.this), self._sum(node.expression), 1 if isinstance(node, exp.Add) else -1)
        if isinstance(node, exp.Cast) and node.to.is_type("double"):
            return self._sum(node.this)
        if isinstance(node, exp.Mul):
            left, right = self._sum(node.this), self._sum(node.expression)
            for constant, other in ((left, right), (right, left)):
                if set(constant) == {None}:
                    return _added({}, other, constant[None])
        if isinstance(node, exp.Div):
            divisor = node.expression
            is_guarded = isinstance(divisor, exp.Nullif) and divisor.expression.name == "0"
            below = self._sum(divisor.this if is_guarded else divisor)
            if set(below) == {None} and below[None]:
                return _added({}, self._sum(node.this), 1 / below[None])
        raise Unreadable(node)


def _added(first: _Sum, second: _Sum, scale: int | Fraction) -> _Sum:
    return first | {key: first.get(key, Fraction(0)) + scale * factor for key, factor in second.items()}
