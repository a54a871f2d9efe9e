"""Functions of text and JSON, without the cases in which engines differ."""

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.portable.admitted import name_of
from sqlimpute.compiler.portable.forms import form, shown


def text_form(node: exp.Expr) -> exp.Expr | None:
    name = name_of(node)
    if isinstance(node, exp.Substring):
        start, length = node.args.get("start") or exp.Literal.number(1), node.args.get("length")
        if not (_is_positive(start) and (length is None or _is_positive(length))):
            return form("compiler/portable:substring", value=node.this, start=start, length=length)
    elif isinstance(node, exp.Left | exp.Right) and not _is_positive(node.expression):
        return form("compiler/portable:either_end", side=name, value=node.this, count=node.expression)
    elif isinstance(node, exp.SimilarTo):  # as older versions of sqlglot read it
        return exp.RegexpFullMatch(this=node.this.copy(), expression=node.expression.copy())
    elif isinstance(node, exp.Unicode):
        return form("compiler/portable:code_point", value=node.this)
    elif isinstance(node, exp.Contains):
        return form("compiler/portable:contains", value=node.this, part=node.expression)
    elif isinstance(node, exp.Anonymous | exp.EndsWith) and name in ("prefix", "suffix", "endswith"):
        value, part = node.expressions or (node.this, node.expression)
        return form("compiler/portable:has_end", side="left" if name == "prefix" else "right", value=value, part=part)
    elif isinstance(node, exp.Like | exp.ILike) and not isinstance(node.parent, exp.Escape):
        if not node.expression.is_string or "\\" in node.expression.name:
            _double_backslashes(node)
    elif isinstance(node, exp.RegexpLike | exp.RegexpFullMatch | exp.RegexpExtract):
        _move_flags_into_pattern(node)
    elif isinstance(node, exp.JSONExtract | exp.JSONExtractScalar):
        parts = node.expression.expressions if isinstance(node.expression, exp.JSONPath) else [node]
        if not all(isinstance(part, exp.JSONPathRoot) or _is_plain_step(part) for part in parts):
            raise UnsupportedError("A JSON path that is more than fixed keys and positions, as in '$.a.b[0]',")
    return None


def _is_positive(node: exp.Expr) -> bool:
    return isinstance(node, exp.Literal) and node.is_int and int(node.name) > 0


def _is_plain_step(part: exp.Expr) -> bool:
    if isinstance(part, exp.JSONPathKey):
        return isinstance(part.this, str)
    return isinstance(part, exp.JSONPathSubscript) and isinstance(part.this, int) and part.this >= 0


def _double_backslashes(node: exp.Expr) -> None:
    # The other engines take a backslash as an escape, even where none is named.
    if not isinstance(node.expression, exp.Any | exp.All):
        node.set("expression", form("compiler/portable:unescaped", pattern=node.expression))


def _move_flags_into_pattern(node: exp.Expr) -> None:
    for key in ("flag", "options", "parameters"):
        if flags := node.args.get(key):
            if not (isinstance(node, exp.RegexpLike) and flags.is_string and flags.name == "i"):
                raise UnsupportedError(f"{shown(node)} with options")
            node.set(key, None)
            node.set("expression", form("compiler/portable:ignoring_case", pattern=node.expression))
