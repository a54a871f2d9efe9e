"""Tells whether an expression is a straight line in some of its columns, and gives its slope."""

from collections.abc import Collection

from sqlglot import exp

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.templates import literal, render


def is_affine(expr: Expr, columns: Collection[str]) -> bool:
    """Whether it is a constant plus a multiple of each of these columns, by id, whatever the others hold."""

    def degree(node: exp.Expr) -> float:
        if not any(column.name in columns for column in node.find_all(exp.Column)):
            return 0
        if isinstance(node, exp.Column):
            return 1
        if isinstance(node, exp.Paren | exp.Neg) or (isinstance(node, exp.Cast) and node.to.is_type("double")):
            return degree(node.this)
        if isinstance(node, exp.Add | exp.Sub):
            return max(degree(node.this), degree(node.expression))
        if isinstance(node, exp.Mul):
            return degree(node.this) + degree(node.expression)
        if isinstance(node, exp.Div) and not degree(node.expression):
            return degree(node.this)
        if isinstance(node, exp.Case) and not node.this and not any(degree(when.this) for when in node.args["ifs"]):
            results = [when.args["true"] for when in node.args["ifs"]] + [node.args.get("default")]
            return max(degree(result) for result in results if result)
        return float("inf")

    return expr.kind in ("integer", "float", "decimal") and degree(expr.tree) <= 1


def slope(expr: Expr, column: str) -> str:
    """SQL for the multiple of a column in an affine expression."""
    at = {name: expr.replacing({column: literal(value)}) for name, value in (("one", 1.0), ("zero", 0.0))}
    return render("binding/cells:slope", **at)
