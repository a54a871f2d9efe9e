"""The seven models. Each fits its target in every class and copy, and proposes a draw for each gap."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.score_match import Neighbours
from sqlimpute.fitting.families import Family, Multinomial, Ordinal, Poisson
from sqlimpute.fitting.glm import linear_predictors
from sqlimpute.fitting.least_squares import LinearFit
from sqlimpute.fitting.posterior import draw_linear
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import INTERCEPT
from sqlimpute.fitting.transforms import back, forward
from sqlimpute.fitting.truncation import normal_draws
from sqlimpute.methods.chained.classes import FinestClass, ModelClass
from sqlimpute.methods.chained.equation import Equation, SufficientStatistics
from sqlimpute.methods.chained.penalised_glm import PenalisedGlm
from sqlimpute.methods.chained.target import ChainTarget, Visit


@dataclass
class Draw:
    """One model's values for its target's gaps, in one round."""

    # The recipients' columns, with `level` and the proposed `column`, and `donor_id` if the model `has_donors`.
    rows: Relation
    serving: Mapping[FinestClass, ModelClass]
    # For the models table: a group, a term and its value.
    numbers: list[tuple[ModelClass, str, float]]
    # Tables to drop once the rows have been read.
    temporary: list[Relation] = field(default_factory=list)
    column: str = "proposal"


class ConditionalModel(ABC):
    has_donors = False
    # Whether a draw has a row for each recipient of the classes that it serves, with all of the recipient's columns.
    keeps_rows = False

    def __init__(self, target: ChainTarget) -> None:
        self.target, self.ws = target, target.run.ws

    @abstractmethod
    def draw(self, visit: Visit) -> Draw | None:
        """None if no class has donors enough."""


def model_for(target: ChainTarget) -> ConditionalModel:
    variable = target.variable
    if variable.model == "linear":
        return Linear(target, Equation(target, [variable.scaled]))
    if variable.model == "pmm":
        return Matching(target)
    if variable.model == "poisson":
        return Counts(target)
    if variable.model == "two_part":
        return TwoPart(target)
    values = [render("fitting/terms:value_of", category=variable.expr, level=level) for level in variable.categories]
    indicators = list(variable.indicators.values())
    family = (Ordinal if variable.model == "ordinal" else Multinomial)(len(values) - 1)
    return Categories(target, Equation(target, indicators, sets=family.width), family, values, variable.categories)


class Linear(ConditionalModel):
    """A normal draw about the prediction, cut off at the bounds."""

    keeps_rows = True

    def __init__(self, target: ChainTarget, equation: Equation, floor: str | None = None) -> None:
        super().__init__(target)
        self.equation, self.floor = equation, floor

    def draw(self, visit: Visit, serving: Mapping[FinestClass, ModelClass] | None = None) -> Draw | None:
        if not (sums := self.equation.statistics(visit, serving)):
            return None
        parameters, numbers = self._fit(visit, sums)
        fits = self.equation.fits(sums, {name: parameters[name] for name in ("b", "sigma")})
        return Draw(self._normal(visit, self._recipients(sums, fits)), sums.serving, numbers)

    def _fit(
        self, visit: Visit, sums: SufficientStatistics
    ) -> tuple[dict[str, Array], list[tuple[ModelClass, str, float]]]:
        """The `estimate`, and the coefficients `b` and deviation `sigma` to draw with, all for the scaled outcome."""
        size, variable = len(sums.terms) + 1, self.target.variable
        kept = np.column_stack([sums.used, np.ones(len(sums.used), bool)])
        products = sums.products * (kept[:, :, None] & kept[:, None, :])
        fit = LinearFit.of(products, sums.donors, sums.products[:, 0, 0])
        drawn, variance = fit.coefficients, fit.variance
        if self.target.draws_parameters:
            drawn, variance = draw_linear(fit, self.equation.parameter_draws(visit, sums), variance, np.ones(1))
        # A lone donor gives no variance to draw with.
        drawn, sigma = np.where(np.isnan(drawn), fit.coefficients, drawn), np.sqrt(np.nan_to_num(variance))

        numbers = []
        if visit.is_last:
            in_units = fit.coefficients * variable.scale + np.eye(size)[0] * variable.centre
            deviations = (np.sqrt(np.nan_to_num(fit.variance)) * variable.scale).tolist()
            numbers = [*self.equation.listed(sums, in_units)]
            numbers += [(group, "sigma", value) for group, value in zip(sums.groups, deviations, strict=True)]
        return {"estimate": fit.coefficients, "b": drawn, "sigma": sigma}, numbers

    def _recipients(self, sums: SufficientStatistics, fits: Relation) -> Relation:
        score = render("fitting/design_matrix:linear_predictor", name="b", columns=sums.columns)
        return self.equation.recipients(sums, fits, {"score": score})

    def _normal(self, visit: Visit, rows: Relation) -> Relation:
        own, variable = self.target.field, self.target.variable
        low, high = (forward(own, bound.number) if bound else None for bound in (own.min, own.max))
        if self.floor:
            low = render("methods/chained/draws:higher", first=low, second=self.floor)
        mean = render("methods/chained/draws:in_units", value="score", scale=variable.scale, centre=variable.centre)
        deviation = render("methods/chained/draws:in_units", value="sigma_0", scale=variable.scale, centre=0)
        stream = self.equation.stream(visit)
        drawn = normal_draws(self.ws, rows, stream, mean=mean, deviation=deviation, low=low, high=high)
        return self.ws.view(
            "proposed", "methods/chained/draws:proposed", rows=drawn, value=back(own, "drawn"), ws=self.ws
        )


class Matching(Linear):
    """The value of a donor whose prediction is near. Donors are scored by the estimate, and recipients by the draw."""

    has_donors = True
    keeps_rows = False

    def __init__(self, target: ChainTarget) -> None:
        super().__init__(target, Equation(target, [target.variable.scaled]))

    def draw(self, visit: Visit, serving: Mapping[FinestClass, ModelClass] | None = None) -> Draw | None:
        target, equation, ws = self.target, self.equation, self.ws
        if not (sums := equation.statistics(visit)):
            return None
        parameters, numbers = self._fit(visit, sums)
        fits = equation.fits(sums, parameters, for_donors=np.ones(len(sums.groups), bool))
        own, job = target.field, target.run.job
        low, high = (bound.sql if bound and bound.is_constant else None for bound in (own.min, own.max))
        score = render("fitting/design_matrix:linear_predictor", name="estimate", columns=sums.columns)
        score = render("methods/chained/draws:if_within", value=score, own=own.id, low=low, high=high)
        donors = equation.donors(sums, fits, {"score": score, "donated": own.id})
        is_weighted = target.run.before.weights is not None or bool(job.weight and target.step.is_weighted(job))
        neighbours = Neighbours(ws, donors, ["donated"], weighted=is_weighted)
        recipients = self._recipients(sums, fits)
        matched = neighbours.draw(recipients, target.step.neighbors, equation.stream(visit, "donor"))
        # Where the donor's value does not suit this record's bounds, the linear model draws one that does.
        has_fallback = own.is_number and any(bound and not bound.is_constant for bound in (own.min, own.max))
        fallback = self._normal(visit, recipients) if has_fallback else None
        options = {"rows": recipients, "fallback": fallback, "matched": matched, "field": own, "ws": ws}
        rows = ws.view("matched", "methods/chained/draws:matched", **options)
        return Draw(rows, sums.serving, numbers, [neighbours.donors], "matched_value")


class Categories(ConditionalModel):
    """One of the `values` (SQL), by its fitted chance. Only those that the class's donors have can be drawn."""

    keeps_rows = True

    def __init__(
        self, target: ChainTarget, equation: Equation, family: Family, values: list[str], names: list[str]
    ) -> None:
        super().__init__(target)
        self.equation, self.family, self.values, self.names = equation, family, values, names
        self.glm = PenalisedGlm(equation, family)

    def allowed(self) -> list[str]:
        """SQL for each value: it lies within the record's bounds."""
        own = self.target.field
        bounds = {"low": own.min and own.min.sql, "high": own.max and own.max.sql}
        return [render("pipeline/values:within", value=value, **bounds) for value in self.values]

    def draw(self, visit: Visit, allowed: list[str] | None = None) -> Draw | None:
        equation, family = self.equation, self.family
        if not (sums := equation.statistics(visit)):
            return None
        parameters, numbers = {"seen": 1.0 * (sums.means[:, len(sums.terms) + 1 :] > 0)}, []
        if family.width:
            fit = self.glm.fit(visit, sums)
            parameters["b"] = fit.drawn
            numbers = self._listed(sums, fit.estimate) if visit.is_last else []
        rows = equation.recipients(sums, equation.fits(sums, parameters), linear_predictors(family, sums.columns))
        options = {"values": self.values, "allowed": allowed or self.allowed(), "stream": equation.stream(visit)}
        drawn = self.ws.view(
            "proposed",
            "methods/chained/draws:category",
            rows=rows,
            family=family,
            ws=self.ws,
            **options,
        )
        return Draw(drawn, sums.serving, numbers)

    def _listed(self, sums: SufficientStatistics, estimate: Array) -> list[tuple[ModelClass, str, float]]:
        listed = self.equation.listed
        if isinstance(self.family, Multinomial):
            return [row for j, name in enumerate(self.names[1:]) for row in listed(sums, estimate[:, j], f"{name}:")]
        # As R's polr has it: the log odds of a category or a lower one is its cut less the linear predictor.
        cuts = [
            (group, f"cut:{name}", value)
            for j, name in enumerate(self.names[:-1])
            for group, term, value in listed(sums, estimate[:, j])
            if term == INTERCEPT
        ]
        return cuts + [row for row in listed(sums, -estimate[:, 0]) if row[1] != INTERCEPT]


class Counts(ConditionalModel):
    """A Poisson draw, cut off at the bounds."""

    def __init__(self, target: ChainTarget) -> None:
        super().__init__(target)
        self.equation = Equation(target, [target.variable.number])
        self.glm = PenalisedGlm(self.equation, Poisson(1))

    def draw(self, visit: Visit) -> Draw | None:
        equation, ws, own = self.equation, self.ws, self.target.field
        if not (sums := equation.statistics(visit)):
            return None
        fit = self.glm.fit(visit, sums)
        fits = equation.fits(sums, {"b": fit.drawn})
        rows = equation.recipients(sums, fits, linear_predictors(self.glm.family, sums.columns))
        options = {"field": own, "family": self.glm.family, "stream": equation.stream(visit), "ws": ws}
        drawn = ws.view("proposed", "methods/chained/draws:count", rows=rows, **options)
        return Draw(drawn, sums.serving, [*equation.listed(sums, fit.estimate[:, 0])] if visit.is_last else [])


class TwoPart(ConditionalModel):
    """Zero or not by a logistic model, and then an amount by a linear one of the donors that have an amount."""

    def __init__(self, target: ChainTarget) -> None:
        super().__init__(target)
        variable = target.variable
        outcomes = [f"1 - {variable.is_not_zero}", variable.is_not_zero]
        whether = Equation(target, outcomes, part="whether")
        self.whether = Categories(target, whether, Multinomial(1), ["0", "1"], ["zero", "nonzero"])
        amount = Equation(target, [variable.scaled], part="amount", among=f"{variable.is_not_zero} = 1")
        # Where no amount is negative, none is drawn that is, or that would round to zero.
        decimals = target.field.decimals
        floor = 0.0 if decimals is None else 0.5 * 10.0**-decimals
        is_positive = variable.least >= 0 and not variable.transformed
        self.amount = Linear(
            target, amount, render("methods/chained/draws:number", value=floor) if is_positive else None
        )

    def draw(self, visit: Visit) -> Draw | None:
        whether = self.whether.draw(visit, [self.whether.allowed()[0], "true"])
        amount = whether and self.amount.draw(visit, whether.serving)
        if not (whether and amount):
            return whether
        options = {"whether": whether.rows, "amount": amount.rows, "columns": sorted(self.target.rule_columns)}
        rows = self.ws.view("proposed", "methods/chained/draws:two_part", **options)
        return Draw(rows, whether.serving, whether.numbers + amount.numbers)
