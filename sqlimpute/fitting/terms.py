"""Turns predictors into the terms of a model: a number stays one term, and a category gives one per level."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.binding.interactions import Interaction
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.errors import DataError

INTERCEPT = "intercept"
_MAX_LEVELS = 100


@dataclass(frozen=True)
class Term:
    name: str
    # SQL for a double over the records' columns. It is NULL where the predictor is missing.
    value: str
    predictor: Expr | None = None
    # For a category: the name of its first level, which has no term.
    reference: str | None = None
    level: str | None = None


def terms_of(ws: Workspace, rows: Relation, predictors: Sequence[Expr], subject: str) -> list[Term]:
    """Every term but the intercept. A category's first level in `rows` is its reference, and has no term.

    Dates and timestamps count days since 1970. `subject` starts an error's message, as in "Step fit".
    """
    return terms_from(predictors, levels_by_name(ws, rows, predictors, subject))


def distinct(predictors: Sequence[Expr]) -> list[Expr]:
    """Each predictor once. An interaction comes after its multiplier, which stands for its first level."""
    implied = [one for predictor in predictors for one in (multiplier_of(predictor), predictor) if one]
    return list({(one.sql, one.text if isinstance(one, Interaction) else ""): one for one in implied}.values())


def multiplier_of(predictor: Expr) -> Expr | None:
    return predictor.multiplier if isinstance(predictor, Interaction) else None


def levels_by_name(ws: Workspace, rows: Relation, predictors: Sequence[Expr], subject: str) -> dict[str, list[str]]:
    """The levels of the predictors that are categories."""
    categories = [predictor for predictor in distinct(predictors) if predictor.is_category]
    return dict(zip((one.name for one in categories), levels_of(ws, rows, categories, subject), strict=True))


def terms_from(predictors: Sequence[Expr], levels: Mapping[str, Sequence[str]]) -> list[Term]:
    """Every term but the intercept, where each category's levels are known, by its name."""
    terms = []
    for predictor in distinct(predictors):
        if predictor.is_category:
            terms += category_terms(predictor, levels[predictor.name])
        else:
            terms.append(Term(predictor.name, as_number(predictor), predictor))
    return terms


def category_terms(category: Expr, levels: Sequence[str]) -> list[Term]:
    """A term for each level but the first."""
    if isinstance(category, Interaction):
        by = [as_number(category.multiplier)] if category.multiplier else []
        values = {level: render("binding/cells:product", factors=[indicator(category, level), *by]) for level in levels}
        return [Term(category.term_name(level), values[level], category, level=level) for level in levels[1:]]
    name = category.name
    return [
        Term(f"{name}={level}", indicator(category, level), category, f"{name}={levels[0]}", level)
        for level in levels[1:]
    ]


def indicator(category: Expr, level: str) -> str:
    """SQL: 1 for the level, 0 for another, and NULL for no value."""
    return render("fitting/terms:indicator", category=category, level=level)


def as_number(predictor: Expr) -> str:
    """SQL: a number, a condition, a date or a timestamp as a double."""
    return render("fitting/terms:number", predictor=predictor)


def levels_of(ws: Workspace, rows: Relation, categories: Sequence[Expr], subject: str) -> list[list[str]]:
    """Each category's values in `rows`, as text, in the order of its own type."""
    found: list[list[str]] = [[] for _ in categories]
    if categories:
        for place, level in ws.fetch("fitting/terms:levels", rows=rows, categories=categories, most=_MAX_LEVELS + 1):
            found[place].append(level)
    for category, levels in zip(categories, found, strict=True):
        if len(levels) > _MAX_LEVELS:
            raise DataError(
                f"{subject}: '{category.name}' has more than {_MAX_LEVELS} categories, too many for a model. "
                "Group them, put it in `by`, or set its type to number."
            )
        levels.sort(key=float if category.kind in ("integer", "float", "decimal") else str)
    return found


def columns_read(exprs: Iterable[Expr | None]) -> set[str]:
    """The columns that expressions need, with those that say whether their cells apply."""
    columns = set()
    for expr in filter(None, exprs):
        for one in (expr, *(field.applies for field in expr.fields if field.applies)):
            columns |= {field.id for field in one.fields} | {lag.id for lag in one.lags}
    return columns
