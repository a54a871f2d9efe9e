"""A model's predictor that multiplies a category by a number, or by other categories."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqlglot import exp

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.parsing import parse_expression
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT, parse_generated
from sqlimpute.compiler.templates import render
from sqlimpute.errors import SpecError

if TYPE_CHECKING:
    from sqlimpute.binding.scope import Scope


@dataclass(frozen=True, eq=False)
class Interaction(Expr):
    """A category, or several crossed, whose term for each level is the level's indicator times the `multiplier`."""

    multiplier: Expr | None = None
    # What comes before a level in the name of its term. Crossed categories have their names in the level.
    prefix: str = ""

    @property
    def is_category(self) -> bool:
        return True

    def term_name(self, level: str) -> str:
        return f"{self.prefix}{level}" + (f":{self.multiplier.name}" if self.multiplier else "")


def predictor(scope: "Scope", text: str) -> Expr:
    factors = [] if scope.find(text) else _bound_factors(scope, text)
    categories = [factor for factor in factors if factor.field and factor.is_category]
    if len(factors) < 2 or not categories:
        return scope.expr(text)
    numbers = [factor for factor in factors if factor not in categories]
    product = numbers[0].text if len(numbers) == 1 else " * ".join(f"({number.text})" for number in numbers)
    multiplier = scope.number(product) if numbers else None
    tree = parse_generated(render("binding/cells:crossed", categories=categories, multiplier=multiplier))
    fields = tuple(dict.fromkeys(field for factor in factors for field in factor.fields))
    lags = tuple(dict.fromkeys(lag for factor in factors for lag in factor.lags))
    if len(categories) > 1:
        return Interaction(text, tree, "VARCHAR", fields, lags, multiplier)
    return Interaction(text, tree, categories[0].type, fields, lags, multiplier, f"{categories[0].name}=")


def _bound_factors(scope: "Scope", text: str) -> list[Expr]:
    try:
        return [scope.expr(factor.sql(TEMPLATE_DIALECT)) for factor in _factors(parse_expression(text))]
    except SpecError:  # binding the whole text says what is wrong with it
        return []


def _factors(node: exp.Expr) -> Iterator[exp.Expr]:
    if isinstance(node := node.unnest(), exp.Mul):
        yield from _factors(node.this)
        yield from _factors(node.expression)
    else:
        yield node
