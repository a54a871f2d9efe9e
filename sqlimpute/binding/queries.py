"""A query as a source: the tables that it reads, and its SQL for given parameters."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import sqlglot
from sqlglot import exp
from sqlglot.errors import SqlglotError

from sqlimpute.binding.params import Params
from sqlimpute.compiler.dialect import Dialect
from sqlimpute.compiler.parsing import parse_query, parse_table
from sqlimpute.compiler.portable import portable
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.compiler.templates import literal
from sqlimpute.errors import SpecError

# Gives the SQL to read in a table's place, or None to leave it.
Swap = Callable[[exp.Table], str | None]

_QUOTED = r""" "[^"]*" | `[^`]*` | --[^\n]* | /\*.*?\*/ | (?<![\w$]) \$(?P<tag>\w*)\$ .*? \$(?P=tag)\$ """
_SIGNS = r" (?<![\w$]) \$(?P<name>[^\W\d]\w*) | (?P<end>;\s*\Z) | (?P<semicolon>;) "
_ESCAPED_TEXT = r"'(?:[^'\\]|\\.|'')*'"


@dataclass(frozen=True)
class SourceQuery:
    """One in the templates' dialect, which is translated like any stage."""

    text: str
    # The dialect that it will be translated to.
    target: Dialect | None = field(default=None, kw_only=True)

    @cached_property
    def tables(self) -> list[exp.Table]:
        return _tables_in(parse_query(self.text))

    def sql(self, params: Params, swap: Swap = lambda _: None) -> str:
        tree: exp.Expr = params.filled(parse_query(self.text))
        tree = portable(tree, self.target) if self.target else tree
        for table in _tables_in(tree):
            if other := swap(table):
                table.set("alias", table.args.get("alias") or exp.TableAlias(this=table.this.copy()))
                for column in tree.find_all(exp.Column):
                    if table.db and (column.table, column.db) == (table.name, table.db):
                        column.set("db", None)
                        column.set("catalog", None)
                table.set("this", exp.Var(this=other))
                table.set("db", None)
                table.set("catalog", None)
        return tree.sql(TEMPLATE_DIALECT, comments=False)


@dataclass(frozen=True)
class NativeQuery(SourceQuery):
    """One that goes to the engine as it is written, but for its parameters."""

    dialect: str

    @cached_property
    def tables(self) -> list[exp.Table]:
        """If the query cannot be parsed, any name in it may be a table's."""
        if (found := self._parsed_tables(self.sql(_Blanks()))) is not None:
            return found
        names = re.findall(r'(?:"[^"]+"|[^\W\d]\w*)(?:\.(?:"[^"]+"|\w+)){0,2}', self.text.replace("`", '"'))
        return [parse_table(name) for name in dict.fromkeys(names)]

    @property
    def is_parsed(self) -> bool:
        return self._parsed_tables(self.sql(_Blanks())) is not None

    def sql(self, params: Params, swap: Swap = lambda _: None) -> str:
        def fill(match: re.Match[str]) -> str:
            if match["semicolon"]:
                raise SpecError("the query holds a semicolon. Give one SELECT.")
            return (
                params.literal(match["name"]).sql(self.dialect) if match["name"] else "" if match["end"] else match[0]
            )

        has_escapes = literal("\\", self.dialect) != "'\\'"
        text = _ESCAPED_TEXT if has_escapes else rf"\b[eE]{_ESCAPED_TEXT} | '[^']*'"
        query = re.sub(f"{text} | {_QUOTED} | {_SIGNS}", fill, self.text, flags=re.VERBOSE | re.DOTALL)
        for table in sorted(self._parsed_tables(query) or [], key=lambda table: -table.this.meta["start"]):
            if other := swap(table):
                start, end = table.parts[0].meta["start"], table.this.meta["end"] + 1
                alias = "" if table.alias else f" as {table.this.sql(self.dialect)}"
                query = f"{query[:start]}{other}{alias}{query[end:]}"
        return query.strip() + "\n"  # which ends a comment on its last line

    def _parsed_tables(self, query: str) -> list[exp.Table] | None:
        try:
            tree = sqlglot.parse_one(query, read=self.dialect)
        except (SqlglotError, RecursionError):
            return None
        return None if isinstance(tree, exp.Command) else _tables_in(tree)


class _Blanks(Params):
    def literal(self, name: str) -> exp.Expr:
        return exp.Literal.number(1)


def _tables_in(tree: exp.Expr) -> list[exp.Table]:
    own_names = {cte.alias.lower() for cte in tree.find_all(exp.CTE)}
    tables = (table for table in tree.find_all(exp.Table) if isinstance(table.this, exp.Identifier))
    return [table for table in tables if table.db or table.name.lower() not in own_names]
