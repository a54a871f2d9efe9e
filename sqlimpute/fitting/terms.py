"""Turns predictors into the terms of a model: a number stays one term, and a category gives one per level."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.compiler.fields import Expr
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.errors import DataError
from sqlimpute.templates import render

INTERCEPT = "intercept"
MAX_LEVELS = 100


@dataclass(frozen=True)
class Term:
    name: str
    # SQL for a double over the records' columns. It is NULL where the predictor is missing.
    value: str
    predictor: Expr | None = None
    # For a category: the level that it marks, as text.
    level: str | None = None


def terms_of(
    ws: Workspace, rows: Relation, predictors: Sequence[Expr], subject: str, *, max_levels: int = MAX_LEVELS
) -> list[Term]:
    """Every term but the intercept. A category's first level in `rows` is its reference, and has no term.

    Dates and timestamps count days since 1970. `subject` starts an error's message, as in "Step fit".
    """
    predictors = list({predictor.sql: predictor for predictor in predictors}.values())
    categories = [predictor for predictor in predictors if predictor.is_category]
    levels = dict(zip(categories, levels_of(ws, rows, categories, subject, max_levels=max_levels), strict=True))
    terms = []
    for predictor in predictors:
        if not predictor.is_category:
            terms.append(Term(predictor.name, as_number(predictor), predictor))
        for level in levels.get(predictor, [])[1:]:
            value = render("fitting/terms:indicator", predictor=predictor, level=level)
            terms.append(Term(f"{predictor.name}={level}", value, predictor, level))
    return terms


def as_number(predictor: Expr) -> str:
    """SQL: a number, a condition, a date or a timestamp as a double."""
    return render("fitting/terms:number", predictor=predictor)


def levels_of(
    ws: Workspace, rows: Relation, categories: Sequence[Expr], subject: str, *, max_levels: int = MAX_LEVELS
) -> list[list[str]]:
    """Each category's values in `rows`, as text, in the order of its own type."""
    found: list[list[str]] = [[] for _ in categories]
    if categories:
        for place, level in ws.fetch("fitting/terms:levels", rows=rows, categories=categories, most=max_levels + 1):
            found[place].append(level)
    for category, levels in zip(categories, found, strict=True):
        if len(levels) > max_levels:
            raise DataError(
                f"{subject}: '{category.name}' has more than {max_levels} categories, too many for a model. "
                "Group them, put it in `by`, or set its type to number."
            )
        levels.sort(key=float if category.kind in ("integer", "float", "decimal") else str)
    return found
