"""Puts the values of the spec's `params` into SQL, always as literals."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar, cast

from sqlglot import exp

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.errors import SpecError, suggest
from sqlimpute.spec.params import Scalar

# With a parameter's position, the text that holds its place until another tool gives its value.
DEFERRED = "sqlimpute_param_"

Tree = TypeVar("Tree", bound=exp.Expr)


@dataclass(frozen=True)
class Params:
    values: Mapping[str, Scalar] = field(default_factory=dict)
    # Whether only their types are known yet, as in a dbt model.
    are_deferred: bool = False

    def filled(self, tree: Tree) -> Tree:
        """The expression or query, with a literal for each `$name`."""
        if not tree.find(exp.Placeholder):
            return tree
        filled = tree.transform(lambda node: self.literal(node.name) if isinstance(node, exp.Placeholder) else node)
        return cast(Tree, filled)

    def literal(self, name: str) -> exp.Expr:
        if name not in self.values:
            hint = suggest(name, self.values) if self.values else "Give it a default under `params`."
            raise SpecError(f"there is no parameter '{name}'. {hint}")
        value = self.values[name]
        if not self.are_deferred and isinstance(value, bool):
            return exp.Boolean(this=value)
        if not self.are_deferred and isinstance(value, int | float):
            # An exponent makes a double of what would be read as a decimal.
            digits = repr(abs(value)) + ("e0" if "." in repr(value) and "e" not in repr(value) else "")
            number = exp.Literal(this=digits, is_string=False)
            return exp.paren(exp.Neg(this=number)) if value < 0 else number
        text = exp.Literal.string(f"{DEFERRED}{list(self.values).index(name)}" if self.are_deferred else str(value))
        if isinstance(value, str):
            return text
        return exp.Cast(this=text, to=exp.DataType.build(_type_of(value), dialect=TEMPLATE_DIALECT))


def _type_of(value: Scalar) -> str:
    if isinstance(value, datetime.datetime):
        return "timestamptz" if value.tzinfo else "timestamp"
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, int):
        return "integer" if abs(value) < 2**31 else "bigint"
    return "double" if isinstance(value, float) else "date"
