"""An expression to sort by, which may be written `x desc`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sqlimpute.binding.fields import Expr
from sqlimpute.binding.operands import rank
from sqlimpute.errors import SpecError

if TYPE_CHECKING:
    from sqlimpute.binding.scope import Scope


@dataclass(frozen=True, eq=False)
class Descending(Expr):
    """Sorts from the highest value down. Missing values still come last."""


def sort_key(scope: "Scope", text: str) -> Expr:
    """An ordered category sorts by its levels."""
    key = _as_written(scope, text)
    if key.field and key.field.levels:
        return replace(key, tree=rank(key.tree, key.field), type="INTEGER")
    return key


def _as_written(scope: "Scope", text: str) -> Expr:
    if scope.find(text):
        return scope.expr(text)
    if written := re.fullmatch(r"(?is)(.+?)\s+(asc|desc)\s*", text):
        expr = scope.expr(written[1])
        return _descending(expr) if written[2].lower() == "desc" else expr
    try:
        return scope.expr(text)
    except SpecError:
        if not text.startswith("-"):
            raise
    return _descending(scope.expr(text[1:].strip()))  # a date or a text has no negative, but the meaning is plain


def sort_columns(keys: Sequence[Expr]) -> list[str]:
    """An ORDER BY list over the columns order_1, order_2... that hold the keys."""
    return [f"order_{place}{' desc' * isinstance(key, Descending)}" for place, key in enumerate(keys, 1)]


def _descending(expr: Expr) -> Descending:
    return Descending(expr.text, expr.tree, expr.type, expr.fields, expr.lags)
