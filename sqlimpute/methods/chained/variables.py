"""What the data say of each target and predictor: its scale or its categories, its model, and its terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting.terms import Term, as_number, category_terms, columns_read, indicator, levels_of
from sqlimpute.fitting.transforms import forward, range_checks
from sqlimpute.methods.chained.options import CATEGORICAL, ChainOptions
from sqlimpute.pipeline.method import StepRun

# A model for categories has a set of coefficients for each, and sums for each pair.
_MAX_CATEGORIES = 30
_VARIABLES_PER_SCAN = 250
_CATEGORIES_PER_SCAN = 25


@dataclass(frozen=True)
class ScaledTerm(Term):
    """Its `value` is less the centre, over the scale. A skipped cell counts as 0, and a gap with no draw is NULL."""

    centre: float = 0
    scale: float = 1
    is_indicator: bool = False


@dataclass(eq=False)
class ModelVariable:
    expr: Expr
    # The targets that its value or its skip pattern depends on, itself included. It predicts none of them.
    sources: set[Field]
    # None for a predictor that is no target.
    model: str | None = None
    gaps: int = 0
    least: float = 0
    # Its mean and standard deviation; or with two values, the lower one and their distance.
    centre: float = 0
    scale: float = 1
    has_two_values: bool = False
    # Its values as text, in order, if they are labels.
    categories: list[str] = field(default_factory=list)

    @property
    def is_labelled(self) -> bool:
        return self.expr.is_category or self.model in CATEGORICAL

    @property
    def is_amount(self) -> bool:
        return (
            not (self.is_labelled or self.expr.kind == "boolean")
            if self.model == "tree"
            else self.model not in CATEGORICAL
        )

    @property
    def transformed(self) -> Field | None:
        """The target, if models see it on another scale."""
        own = self.expr.field
        return own if own and own in self.sources and own.rules.transform and not self.is_labelled else None

    @cached_property
    def columns(self) -> set[str]:
        return columns_read([self.expr])

    @property
    def number(self) -> str:
        """SQL: its value on the models' scale."""
        if not self.transformed:
            return as_number(self.expr)
        value = forward(self.transformed)
        return self._render("zero_or", value=value) if self.model == "two_part" else value

    @property
    def scaled(self) -> str:
        return self._render("scaled", value=self.number, centre=self.centre, scale=self.scale)

    @property
    def is_not_zero(self) -> str:
        return self._render("is_not_zero")

    @property
    def indicators(self) -> dict[str, str]:
        """SQL for each category: 1 for it, 0 for another, and NULL for no value."""
        return {category: indicator(self.expr, category) for category in self.categories}

    @cached_property
    def is_unseen(self) -> str:
        """SQL: it has a value that is none of its categories."""
        return self._render("is_unseen", indicators=self.indicators.values())

    @cached_property
    def terms(self) -> list[ScaledTerm]:
        if self.is_labelled:
            return [self._term(term) for term in category_terms(self.expr, self.categories)]
        name = self.expr.name
        if self.transformed:
            name = f"{'log' if self.transformed.rules.transform == 'log' else 'logit'}({name})"
        terms = [self._term(Term(name, self.scaled), self.centre, self.scale, is_indicator=self.has_two_values)]
        if self.transformed and self.model == "two_part":
            terms.append(self._term(Term(f"{self.expr.name}<>0", self.is_not_zero)))
        return terms

    def _term(self, term: Term, centre: float = 0, scale: float = 1, *, is_indicator: bool = True) -> ScaledTerm:
        value = self._render("or_skipped", value=term.value, zero=-centre / scale)
        return ScaledTerm(term.name, value, self.expr, term.reference, term.level, centre, scale, is_indicator)

    def _render(self, macro: str, **options: Any) -> str:
        return render(f"methods/chained/variables:{macro}", expr=self.expr, **options)


def _sources_of(expr: Expr, targets: set[Field], formulas: Mapping[Field, Expr]) -> set[Field]:
    found: set[Field] = set()
    waiting = list(expr.fields)
    while waiting:
        if (column := waiting.pop()) not in found:
            found.add(column)
            waiting += [other for rule in (column.applies, formulas.get(column)) if rule for other in rule.fields]
    return found & targets


def variables_of(run: StepRun, step: ChainOptions) -> tuple[dict[Field, ModelVariable], list[ModelVariable]]:
    """The targets, and the other predictors, as the spec has them."""
    job, fields = run.job, run.record.targets
    formulas, everyone = step.formulas(job), set(fields)
    models: dict[Field, str] = {**step.declared_models(job), **dict.fromkeys(formulas, "derived")}

    def variable(expr: Expr, model: str | None = None) -> ModelVariable:
        return ModelVariable(expr, _sources_of(expr, everyone, formulas), model)

    targets = {target: variable(job.scope.expr(target.name), models.get(target)) for target in fields}
    return targets, [variable(expr) for expr in step.covariates(job)]


def describe(
    run: StepRun, step: ChainOptions, rows: Relation
) -> tuple[dict[Field, ModelVariable], list[ModelVariable]]:
    """The same, as they are in `rows`."""
    targets, covariates = variables_of(run, step)
    variables = [*targets.values(), *covariates]
    for start in range(0, len(variables), _VARIABLES_PER_SCAN):
        _measure(run, rows, variables[start : start + _VARIABLES_PER_SCAN])
    for target in targets.values():
        target.model = target.model or _default_model(target)
    labelled = [one for one in variables if one.is_labelled]
    for start in range(0, len(labelled), _CATEGORIES_PER_SCAN):
        batch = labelled[start : start + _CATEGORIES_PER_SCAN]
        levels = levels_of(run.ws, rows, [one.expr for one in batch], f"Step {run.name}")
        for one, found in zip(batch, levels, strict=True):
            one.categories = found
    for one in (one for column, one in targets.items() if column.levels and one.model == "ordinal"):
        one.categories.sort(key=lambda category: [*one.expr.fields[0].levels, category].index(category))
    for name, listed in step.categories.items():
        _put_in_order(run, targets[run.scope.field(name)], listed)
    _check(run, targets)
    check_transforms(run, rows, targets)
    return targets, covariates


def _measure(run: StepRun, rows: Relation, variables: Sequence[ModelVariable]) -> None:
    numbers = [one for one in variables if not one.is_labelled]
    with_gaps = [one for one in variables if one.expr.field in one.sources]
    (row,) = run.ws.fetch("methods/chained/variables:measures", rows=rows, numbers=numbers, with_gaps=with_gaps)
    ranges = {}
    for place, one in enumerate(numbers):
        mean, deviation, low, high = row[1 + 4 * place : 5 + 4 * place]
        one.least = one.centre = low or 0
        if low != high:
            one.centre, one.scale, ranges[one] = mean, deviation or 1, (low, high)
    for one, gaps in zip(with_gaps, row[1 + 4 * len(numbers) :], strict=True):
        one.gaps = gaps
    if ranges:
        (counts,) = run.ws.fetch("methods/chained/variables:between", rows=rows, ranges=ranges)
        for (one, (low, high)), between in zip(ranges.items(), counts, strict=True):
            if not between:
                one.has_two_values, one.centre, one.scale = True, low, high - low


def _default_model(target: ModelVariable) -> str:
    # With two categories, the multinomial model is the logistic one.
    is_binary = target.has_two_values or target.expr.kind == "boolean"
    return "multinomial" if target.expr.is_category else "logistic" if is_binary else "pmm"


def _put_in_order(run: StepRun, target: ModelVariable, listed: Sequence[object]) -> None:
    def key(value: object) -> object:
        try:
            return float(str(value)) if target.expr.kind in ("integer", "float", "decimal") else str(value).lower()
        except ValueError:
            return value

    places = {key(value): place for place, value in enumerate(listed)}
    for category in target.categories:
        if key(category) not in places:
            problem = f"'{target.expr.name}' has the value '{category}', which `categories` does not list"
            raise DataError(f"Step {run.name}: {problem}. Add it, or list it as a missing code.")
    target.categories.sort(key=lambda category: places[key(category)])


def _check(run: StepRun, targets: Mapping[Field, ModelVariable]) -> None:
    for column, target in targets.items():
        subject, count = f"Step {run.name}: '{column.name}'", len(target.categories)
        if target.model == "logistic" and count > 2:
            raise DataError(f"{subject} has {count} values, but logistic takes two. Use multinomial or ordinal.")
        if target.model in CATEGORICAL and (target.gaps or run.fits_all) and count > _MAX_CATEGORIES:
            remedy = "Merge some, or use a tree or a hot deck for it."
            raise DataError(f"{subject} has {count} categories, but a model takes {_MAX_CATEGORIES}. {remedy}")
        if target.model == "poisson" and target.least < 0:
            remedy = "List it as a missing code, or use another model."
            raise DataError(f"{subject} has the value {target.least:g}, but poisson takes counts. {remedy}")


def check_transforms(run: StepRun, rows: Relation, targets: Mapping[Field, ModelVariable]) -> None:
    checks = []
    for column, target in targets.items():
        if target.transformed:
            donors = run.ws.view("donors", "methods/chained/variables:to_transform", rows=rows, target=target)
            checks += range_checks(run.ws, run.job, donors, column, f"Step {run.name}")
    run.ws.require(*checks)
