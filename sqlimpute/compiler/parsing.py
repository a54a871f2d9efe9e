"""Parses users' SQL, and refuses whatever is more than it should be."""

import re

import sqlglot
from sqlglot import exp
from sqlglot.errors import ErrorLevel, SqlglotError, UnsupportedError

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT, room_to_recurse
from sqlimpute.errors import SpecError

MOST_DEPTH = 300
MOST_CHARACTERS = 100_000

_NOT_SCALAR: dict[type[exp.Expr], str] = {
    exp.Query: "a query",
    exp.AggFunc: "an aggregate",
    exp.Window: "a window function",
    exp.Star: "*",
    exp.Columns: "COLUMNS()",
    exp.Explode: "unnest",
    exp.Unnest: "unnest",
    exp.Alias: "an alias (put double quotes around a name that has spaces, and write -x for `x desc`)",
    exp.Parameter: "a parameter that is not written $name",
    exp.Lambda: "a lambda",
    exp.Rand: "a random number, which would not repeat",
    exp.Uuid: "a random number, which would not repeat",
}
_STATEMENTS = (exp.DDL, exp.DML, exp.Command, exp.Drop, exp.Alter, exp.Set, exp.Pragma, exp.Into)
# Likely names of columns, which would start a statement if they came first.
_LEADING_VERB = re.compile(r"\A\s*(call|comment|copy|load|set|show|use)\b(?!\s*\()", re.IGNORECASE)


def parse_expression(text: str) -> exp.Expr:
    """One scalar expression in the templates' dialect."""
    tree = _parse_one(_LEADING_VERB.sub(r'"\1"', text), "a column or a SQL expression")
    if _depth(tree) > MOST_DEPTH:
        raise SpecError(f"`{text[:60]}...` is more than {MOST_DEPTH} operations deep. Simplify it.")
    for arrow in list(tree.find_all(exp.Lambda)):
        left, right = arrow.expressions[0].sql(TEMPLATE_DIALECT), arrow.this.sql(TEMPLATE_DIALECT)
        if right.startswith("'"):  # as an argument, j -> 'key' is read as a lambda
            arrow.replace(_parse_one(f"{left} -> {right}", "a field of JSON"))
    for node in tree.walk():
        for kind, name in _NOT_SCALAR.items():
            if isinstance(node, kind):
                raise SpecError(f"`{text}` holds {name}. Give an expression of one record's values.")
    if not isinstance(tree, exp.Condition | exp.Interval | exp.Func | exp.AtTimeZone):
        raise SpecError(f"`{text}` is not a scalar expression. Give an expression of one record's values.")
    _require_whole(tree, text, "")
    return tree


def parse_query(text: str) -> exp.Query:
    """One SELECT in the templates' dialect."""
    tree = _parse_one(text, "a SQL query")
    if not isinstance(tree, exp.Query) or tree.find(*_STATEMENTS):
        raise SpecError(f"`{text}` is not a plain SELECT. Give a query that changes nothing.")
    _require_whole(tree, text, ", or give the source `dialect: native`")
    return tree


def parse_table(text: str) -> exp.Table:
    """A table's name, with its schema and catalog if it has them. A name that is not SQL is taken as it stands."""
    try:
        table = sqlglot.parse_one(text, read=TEMPLATE_DIALECT, into=exp.Table)
    except (SqlglotError, RecursionError):
        table = None
    is_plain = isinstance(table, exp.Table) and {k for k, v in table.args.items() if v} <= {"this", "db", "catalog"}
    if is_plain and table and all(isinstance(part, exp.Identifier) for part in table.parts):
        return table
    return exp.Table(this=exp.to_identifier(text, quoted=True))


def _require_whole(tree: exp.Expr, text: str, remedy: str) -> None:
    """sqlglot reads other dialects' functions too, and drops the arguments that it cannot write in this one."""
    try:
        with room_to_recurse():
            tree.sql(TEMPLATE_DIALECT, unsupported_level=ErrorLevel.RAISE)
    except UnsupportedError as error:
        way = "Use strftime(), as in strftime(d, '%Y-%m')" if tree.find(exp.ToChar) else "Write it another way"
        problem = "to_char() would lose its format" if tree.find(exp.ToChar) else str(error).rstrip(".")
        raise SpecError(f"`{text}` would change in meaning: {problem}. {way}{remedy}.") from None


def _depth(tree: exp.Expr) -> int:
    depth, nodes = 0, [tree]
    while nodes := [child for node in nodes for child in node.iter_expressions()]:
        depth += 1
    return depth


def _parse_one(text: str, wanted: str) -> exp.Expr:
    if len(text) > MOST_CHARACTERS:
        raise SpecError(f"`{text[:60]}...` is over {MOST_CHARACTERS:,} characters long. Shorten it.")
    try:
        trees = [tree for tree in sqlglot.parse(text, read=TEMPLATE_DIALECT) if tree is not None]
    except (SqlglotError, RecursionError) as error:
        if isinstance(error, RecursionError) or isinstance(error.__context__, RecursionError):
            raise SpecError(f"`{text[:60]}...` is nested too deeply. Simplify it.") from None
        near = getattr(error, "errors", None)
        detail = f"it goes wrong at `{near[0]['highlight']}`" if near else "a quote or a bracket is left open"
        raise SpecError(f"`{text}` is not {wanted}: {detail}.") from None
    if len(trees) != 1:
        raise SpecError(f"`{text}` holds {len(trees)} statements. Give {wanted}, with no semicolon.")
    return trees[0]
