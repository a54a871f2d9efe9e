"""A text file's empty column is read as numbers, unless the spec shows that it is meant to hold text."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from sqlglot import exp

from sqlimpute.compiler.parsing import parse_expression
from sqlimpute.compiler.types import Column
from sqlimpute.errors import SpecError
from sqlimpute.spec.base import references
from sqlimpute.spec.models import Spec

# Their operands have one type.
_OF_ONE_TYPE = (exp.Predicate, exp.Coalesce, exp.Nullif)
# Their first argument is text.
_OF_TEXT = (exp.Lower, exp.Upper, exp.Trim, exp.Length, exp.Substring, exp.Left, exp.Right, exp.Replace)


def meant_as_text(empty: Collection[str], columns: Sequence[Column], spec: Spec) -> list[str]:
    """Those of the `empty` columns that have no declared type, and that the spec fills or compares with text."""
    if not empty:
        return []
    texts = {column.name.lower() for column in columns if column.kind == "text"}
    declared = {name.lower() for name, rules in spec.variables.items() if rules.type not in (None, "category")}
    found = used_as_text(spec, texts)
    for step in spec.steps:
        value = step.given_value()
        with suppress(SpecError):
            if isinstance(value, str) and (value.lower() in texts or _is_text(parse_expression(value), texts)):
                found |= {text.lower() for place, text in references(step) if place[0] == "impute"}
    return [name for name in empty if name.lower() in found - declared]


def used_as_text(spec: Spec, texts: set[str]) -> set[str]:
    """The columns, in lower case, that an expression takes as text. `texts` are those that are known to be."""
    found = set()
    for _, text in references(spec):
        with suppress(SpecError):  # a mistake is reported when the expression is bound
            found |= set(_beside_text(parse_expression(text), texts))
    return found


def _beside_text(tree: exp.Expr, texts: set[str]) -> Iterator[str]:
    for column in tree.find_all(exp.Column):
        parent = column.parent
        is_matched = isinstance(parent, _OF_ONE_TYPE) and any(_is_text(x, texts) for x in parent.iter_expressions())
        if is_matched or (isinstance(parent, _OF_TEXT) and parent.this is column):
            yield column.name.lower()


def _is_text(node: exp.Expr, texts: set[str]) -> bool:
    if isinstance(node, exp.Case):
        return any(_is_text(branch.args["true"], texts) for branch in node.args["ifs"])
    if isinstance(node, exp.Column):
        return node.name.lower() in texts
    # SQL lets a number stand in quotes. One with a leading zero is a code.
    return node.is_string and not re.fullmatch(r"[-+]?(0|[1-9]\d*|(?=\.\d))(\.\d*)?", node.name)
