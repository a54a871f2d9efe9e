"""What an engine's SQL can do, and the one place where SQL is translated.

Templates and user expressions are in TEMPLATE_DIALECT. sqlglot does most of the translation; an engine's
rewrites cover what it passes through unchanged, or changes in meaning.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sqlglot
from sqlglot import exp
from sqlglot.errors import ErrorLevel, UnsupportedError

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT, room_to_recurse
from sqlimpute.compiler.templates import render
from sqlimpute.errors import SpecError

Rewrite = Callable[[Any], exp.Expr]


@dataclass(frozen=True)
class Dialect:
    name: str
    # Whether a window over a large partition would funnel it through one machine.
    distributed: bool = False
    # Whether a window with no order of its own takes the rows as a subquery sorted them.
    streams_windows: bool = False
    # Whether text sorts by locale unless it is told to use byte order.
    sorts_by_locale: bool = False
    # Whether its planner expects about one row after a few joins, and then picks a quadratic order for the next.
    underestimates_joins: bool = False
    # Whether it runs in this process, and so can read files.
    embedded: bool = False
    # Whether it scans some columns of a source as quickly as it would scan a copy of them.
    scans_in_place: bool = False
    # Whether it computes a subquery's column again for each read, unless an offset ends the subquery.
    recomputes_columns: bool = False
    # Whether quoted names are told apart by case.
    case_sensitive: bool = False
    # Whether a decimal can be NaN.
    nan_in_decimals: bool = False
    temporary_tables: bool = True
    longest_name: int | None = None
    # What follows `name as` in a stage that should be inlined wherever it is read.
    inline: str = "not materialized "
    # The functions that it computes as the templates' engine does, beyond those that every engine does.
    functions: frozenset[str] = frozenset()
    # Matches the parts of a regular expression that it reads in another way.
    foreign_patterns: str = ""
    rewrites: Mapping[type[exp.Expr], Rewrite] = field(default_factory=dict)

    @property
    def needs_translation(self) -> bool:
        return self.name != TEMPLATE_DIALECT

    def expression(self, macro: str, /, **parameters: Any) -> str:
        """SQL for what each engine spells in its own way, and no translation covers."""
        return render(f"engines/{self.name}/expressions:{macro}", **parameters)

    def translate(self, sql: str, *, pretty: bool = False) -> str:
        if not (self.needs_translation or pretty):
            return sql
        with room_to_recurse():
            return self._translate(sql, pretty)

    def _translate(self, sql: str, pretty: bool) -> str:
        tree = sqlglot.parse_one(sql, read=TEMPLATE_DIALECT)
        try:
            for node in reversed(list(tree.walk())):  # children first
                rewrite = self.rewrites.get(type(node))
                if rewrite:
                    _replace(node, rewrite)
            return tree.sql(self.name, copy=False, pretty=pretty, unsupported_level=ErrorLevel.RAISE)
        except UnsupportedError as error:
            raise SpecError(f"An expression cannot run on {self.name}: {error}. Write it another way.") from None


def _replace(node: exp.Expr, rewrite: Rewrite) -> None:
    # The rewrite may nest the node in its result, so the node's place is noted first.
    parent, key, index = node.parent, node.arg_key, node.index
    result = rewrite(node)
    if result is not node and parent is not None and key is not None:
        parent.set(key, result, index)
