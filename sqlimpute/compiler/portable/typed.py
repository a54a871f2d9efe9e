"""Operators and casts whose meaning depends on their operands' types."""

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.portable.admitted import name_of
from sqlimpute.compiler.portable.forms import TypeOf, form, shown
from sqlimpute.compiler.types import NUMBER_KINDS, Kind, kind_of


def typed_form(node: exp.Expr, type_of: TypeOf) -> exp.Expr | None:
    def kind(part: exp.Expr) -> Kind:
        return "text" if part.is_string else "integer" if part.is_int else kind_of(type_of(part))

    name = name_of(node)
    if isinstance(node, exp.Cast) and not node.this.is_string:
        return _cast(node, type_of)
    if isinstance(node, exp.DPipe | exp.Concat | exp.ConcatWs) and kind(node) == "text":
        for part in list(node.iter_expressions()):
            part.replace(part if kind(part) == "text" else _as_text(part, type_of(part)))
    elif isinstance(node, exp.EQ | exp.NEQ) and node.expression.is_int and not node.this.is_int:
        if kind(node.this) == "boolean":
            node.set("this", exp.cast(node.this, "integer"))
    elif isinstance(node, exp.IntDiv) and kind(node) != "integer":
        return exp.Div(this=node.this.copy(), expression=node.expression.copy())
    elif isinstance(node, exp.Floor | exp.Ceil | exp.Trunc):
        return _whole(node, kind(node.this))
    elif isinstance(node, exp.Add | exp.Sub) and type_of(node) in ("BIGINT", "DATE"):
        return _days(node, kind(node.this), kind(node.expression))
    elif isinstance(node, exp.TimeToUnix) and isinstance(gap := node.this.unnest(), exp.Sub):
        if kind(gap.this) == "timestamp" and kind(gap.expression) in ("date", "timestamp"):
            return form("compiler/portable:seconds_between", start=gap.expression, end=gap.this)
    elif name in ("isfinite", "isinf"):
        value = node.expressions[0] if name == "isfinite" else node.this
        macro = "compiler/portable:is_finite"
        return form(macro, value=value, is_number=kind(value) in NUMBER_KINDS, is_wanted=name == "isfinite")
    elif isinstance(node, exp.IsNan):
        return form("compiler/portable:is_nan", value=node.this)
    elif isinstance(node, exp.UnixToTime) and kind(node.this) not in NUMBER_KINDS:
        raise UnsupportedError(f"{shown(node)} of a time")
    elif isinstance(node, exp.Bracket) and kind(node.this) == "text":
        raise UnsupportedError("A subscript of text")
    elif isinstance(node, exp.EQ | exp.NEQ) and isinstance(node.this, exp.Tuple):
        raise UnsupportedError("A comparison of rows")
    elif isinstance(node, exp.AtTimeZone) or name == "timezone":
        value, zone = (node.this, node.args["zone"]) if name != "timezone" else reversed(node.expressions)
        return form("compiler/portable:at_time_zone", value=value, zone=zone, has_zone=_has_zone(type_of(value)))
    return None


def _cast(node: exp.Cast, type_of: TypeOf) -> exp.Expr | None:
    was, wanted = type_of(node.this), kind_of(type_of(node))
    if wanted == "text" and kind_of(was) != "text":
        return _as_text(node.this, was)
    if wanted == "text":
        node.set("to", exp.DataType.build("text"))  # a length is ignored here, and would cut the text elsewhere
    elif wanted == "boolean" and kind_of(was) in NUMBER_KINDS:
        return form("compiler/portable:is_not_zero", value=node.this)
    elif wanted in NUMBER_KINDS and was == "BOOLEAN":
        node.set("this", exp.cast(node.this, "integer"))
    elif wanted == "integer" and isinstance(node, exp.TryCast) and kind_of(was) == "text":
        return form("compiler/portable:whole_from_text", value=node.this, type=type_of(node))
    return None


def _as_text(value: exp.Expr, type_name: str) -> exp.Expr:
    is_float = kind_of(type_name) == "float"
    return form("compiler/portable:as_text", value=value, is_float=is_float, has_zone=_has_zone(type_name))


def _has_zone(type_name: str) -> bool:
    return type_name in ("TIMESTAMPTZ", "TIMESTAMP WITH TIME ZONE")


def _whole(node: exp.Expr, kind: Kind) -> exp.Expr | None:
    if node.args.get("decimals"):
        raise UnsupportedError(f"{shown(node)} with decimals")
    return form("compiler/portable:whole", function=node.key, value=node.this, is_float=kind == "float")


def _days(node: exp.Expr, left: Kind, right: Kind) -> exp.Expr | None:
    if left == "date" and right != "integer":
        return form("compiler/portable:boundaries_between", unit="day", start=node.expression, end=node.this)
    return None
