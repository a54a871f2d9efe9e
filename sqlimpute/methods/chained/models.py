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
from sqlimpute.methods.chained.classes import Cell, Group
from sqlimpute.methods.chained.equation import Equation, Sample
from sqlimpute.methods.chained.glm_fit import Newton
from sqlimpute.methods.chained.target import Link, Turn


@dataclass
class Draw:
    """One model's values for its target's gaps, in one round."""

    # The recipients' columns, with `level` and the proposed `column`, and `donor_id` if the model `has_donors`.
    rows: Relation
    serving: Mapping[Cell, Group]
    # For the models table: a group, a term and its value.
    numbers: list[tuple[Group, str, float]]
    # Tables to drop once the rows have been read.
    spent: list[Relation] = field(default_factory=list)
    column: str = "proposal"


class Model(ABC):
    has_donors = False
    # Whether a draw has a row for each recipient of the classes that it serves, with all of the recipient's columns.
    keeps_rows = False

    def __init__(self, link: Link) -> None:
        self.link, self.ws = link, link.run.ws

    @abstractmethod
    def draw(self, turn: Turn) -> Draw | None:
        """None if no class has donors enough."""


def model_for(link: Link) -> Model:
    target = link.target
    if target.model == "linear":
        return Linear(link, Equation(link, [target.scaled]))
    if target.model == "pmm":
        return Matching(link)
    if target.model == "poisson":
        return Counts(link)
    if target.model == "two_part":
        return TwoPart(link)
    values = [render("fitting/terms:value_of", category=target.expr, level=level) for level in target.categories]
    indicators = list(target.indicators.values())
    family = (Ordinal if target.model == "ordinal" else Multinomial)(len(values) - 1)
    return Categories(link, Equation(link, indicators, sets=family.width), family, values, target.categories)


class Linear(Model):
    """A normal draw about the prediction, cut off at the bounds."""

    keeps_rows = True

    def __init__(self, link: Link, equation: Equation, floor: str | None = None) -> None:
        super().__init__(link)
        self.equation, self.floor = equation, floor

    def draw(self, turn: Turn, serving: Mapping[Cell, Group] | None = None) -> Draw | None:
        if not (sample := self.equation.sample(turn, serving)):
            return None
        parameters, numbers = self._fit(turn, sample)
        fits = self.equation.fits(sample, {name: parameters[name] for name in ("b", "sigma")})
        return Draw(self._normal(turn, self._recipients(sample, fits)), sample.serving, numbers)

    def _fit(self, turn: Turn, sample: Sample) -> tuple[dict[str, Array], list[tuple[Group, str, float]]]:
        """The `estimate`, and the coefficients `b` and deviation `sigma` to draw with, all for the scaled outcome."""
        size, target = len(sample.terms) + 1, self.link.target
        kept = np.column_stack([sample.used, np.ones(len(sample.used), bool)])
        products = sample.products * (kept[:, :, None] & kept[:, None, :])
        fit = LinearFit.of(products, sample.donors, sample.products[:, 0, 0])
        drawn, variance = fit.coefficients, fit.variance
        if self.link.draws_parameters:
            drawn, variance = draw_linear(fit, self.equation.parameter_draws(turn, sample), variance, np.ones(1))
        # A lone donor gives no variance to draw with.
        drawn, sigma = np.where(np.isnan(drawn), fit.coefficients, drawn), np.sqrt(np.nan_to_num(variance))

        numbers = []
        if turn.is_last:
            in_units = fit.coefficients * target.scale + np.eye(size)[0] * target.centre
            deviations = (np.sqrt(np.nan_to_num(fit.variance)) * target.scale).tolist()
            numbers = [*self.equation.listed(sample, in_units)]
            numbers += [(group, "sigma", value) for group, value in zip(sample.groups, deviations, strict=True)]
        return {"estimate": fit.coefficients, "b": drawn, "sigma": sigma}, numbers

    def _recipients(self, sample: Sample, fits: Relation) -> Relation:
        score = render("fitting/design_matrix:linear_predictor", name="b", columns=sample.columns)
        return self.equation.recipients(sample, fits, {"score": score})

    def _normal(self, turn: Turn, rows: Relation) -> Relation:
        own, target = self.link.field, self.link.target
        low, high = (forward(own, bound.number) if bound else None for bound in (own.min, own.max))
        if self.floor:
            low = render("methods/chained/draws:higher", first=low, second=self.floor)
        mean = render("methods/chained/draws:in_units", value="score", scale=target.scale, centre=target.centre)
        deviation = render("methods/chained/draws:in_units", value="sigma_0", scale=target.scale, centre=0)
        stream = self.equation.stream(turn)
        drawn = normal_draws(self.ws, rows, stream, mean=mean, deviation=deviation, low=low, high=high)
        return self.ws.view(
            "proposed", "methods/chained/draws:proposed", rows=drawn, value=back(own, "drawn"), ws=self.ws
        )


class Matching(Linear):
    """The value of a donor whose prediction is near. Donors are scored by the estimate, and recipients by the draw."""

    has_donors = True
    keeps_rows = False

    def __init__(self, link: Link) -> None:
        super().__init__(link, Equation(link, [link.target.scaled]))

    def draw(self, turn: Turn, serving: Mapping[Cell, Group] | None = None) -> Draw | None:
        link, equation, ws = self.link, self.equation, self.ws
        if not (sample := equation.sample(turn)):
            return None
        parameters, numbers = self._fit(turn, sample)
        fits = equation.fits(sample, parameters, for_donors=np.ones(len(sample.groups), bool))
        own, job = link.field, link.run.job
        low, high = (bound.sql if bound and bound.is_constant else None for bound in (own.min, own.max))
        score = render("fitting/design_matrix:linear_predictor", name="estimate", columns=sample.columns)
        score = render("methods/chained/draws:if_within", value=score, own=own.id, low=low, high=high)
        donors = equation.donors(sample, fits, {"score": score, "donated": own.id})
        is_weighted = link.run.before.weights is not None or bool(job.weight and link.step.is_weighted(job))
        line = Neighbours(ws, donors, ["donated"], weighted=is_weighted)
        recipients = self._recipients(sample, fits)
        matched = line.draw(recipients, link.step.neighbors, equation.stream(turn, "donor"))
        # Where the donor's value does not suit this record's bounds, the linear model draws one that does.
        has_spare = own.is_number and any(bound and not bound.is_constant for bound in (own.min, own.max))
        spare = self._normal(turn, recipients) if has_spare else None
        options = {"rows": recipients, "spare": spare, "matched": matched, "field": own, "ws": ws}
        rows = ws.view("matched", "methods/chained/draws:matched", **options)
        return Draw(rows, sample.serving, numbers, [line.donors], "matched_value")


class Categories(Model):
    """One of the `values` (SQL), by its fitted chance. Only those that the class's donors have can be drawn."""

    keeps_rows = True

    def __init__(self, link: Link, equation: Equation, family: Family, values: list[str], names: list[str]) -> None:
        super().__init__(link)
        self.equation, self.family, self.values, self.names = equation, family, values, names
        self.newton = Newton(equation, family)

    def allowed(self) -> list[str]:
        """SQL for each value: it lies within the record's bounds."""
        own = self.link.field
        bounds = {"low": own.min and own.min.sql, "high": own.max and own.max.sql}
        return [render("pipeline/values:within", value=value, **bounds) for value in self.values]

    def draw(self, turn: Turn, allowed: list[str] | None = None) -> Draw | None:
        equation, family = self.equation, self.family
        if not (sample := equation.sample(turn)):
            return None
        parameters, numbers = {"seen": 1.0 * (sample.means[:, len(sample.terms) + 1 :] > 0)}, []
        if family.width:
            fit = self.newton.fit(turn, sample)
            parameters["b"] = fit.drawn
            numbers = self._listed(sample, fit.estimate) if turn.is_last else []
        rows = equation.recipients(sample, equation.fits(sample, parameters), linear_predictors(family, sample.columns))
        options = {"values": self.values, "allowed": allowed or self.allowed(), "stream": equation.stream(turn)}
        drawn = self.ws.view(
            "proposed",
            "methods/chained/draws:category",
            rows=rows,
            family=family,
            ws=self.ws,
            **options,
        )
        return Draw(drawn, sample.serving, numbers)

    def _listed(self, sample: Sample, estimate: Array) -> list[tuple[Group, str, float]]:
        listed = self.equation.listed
        if isinstance(self.family, Multinomial):
            return [row for j, name in enumerate(self.names[1:]) for row in listed(sample, estimate[:, j], f"{name}:")]
        # As R's polr has it: the log odds of a category or a lower one is its cut less the linear predictor.
        cuts = [
            (group, f"cut:{name}", value)
            for j, name in enumerate(self.names[:-1])
            for group, term, value in listed(sample, estimate[:, j])
            if term == INTERCEPT
        ]
        return cuts + [row for row in listed(sample, -estimate[:, 0]) if row[1] != INTERCEPT]


class Counts(Model):
    """A Poisson draw, cut off at the bounds."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.equation = Equation(link, [link.target.number])
        self.newton = Newton(self.equation, Poisson(1))

    def draw(self, turn: Turn) -> Draw | None:
        equation, ws, own = self.equation, self.ws, self.link.field
        if not (sample := equation.sample(turn)):
            return None
        fit = self.newton.fit(turn, sample)
        fits = equation.fits(sample, {"b": fit.drawn})
        rows = equation.recipients(sample, fits, linear_predictors(self.newton.family, sample.columns))
        options = {"field": own, "family": self.newton.family, "stream": equation.stream(turn), "ws": ws}
        drawn = ws.view("proposed", "methods/chained/draws:count", rows=rows, **options)
        return Draw(drawn, sample.serving, [*equation.listed(sample, fit.estimate[:, 0])] if turn.is_last else [])


class TwoPart(Model):
    """Zero or not by a logistic model, and then an amount by a linear one of the donors that have an amount."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        target = link.target
        outcomes = [f"1 - {target.is_not_zero}", target.is_not_zero]
        whether = Equation(link, outcomes, part="whether")
        self.whether = Categories(link, whether, Multinomial(1), ["0", "1"], ["zero", "nonzero"])
        amount = Equation(link, [target.scaled], part="amount", among=f"{target.is_not_zero} = 1")
        # Where no amount is negative, none is drawn that is, or that would round to zero.
        decimals = link.field.decimals
        floor = 0.0 if decimals is None else 0.5 * 10.0**-decimals
        is_positive = target.least >= 0 and not target.transformed
        self.amount = Linear(link, amount, render("methods/chained/draws:number", value=floor) if is_positive else None)

    def draw(self, turn: Turn) -> Draw | None:
        whether = self.whether.draw(turn, [self.whether.allowed()[0], "true"])
        amount = whether and self.amount.draw(turn, whether.serving)
        if not (whether and amount):
            return whether
        options = {"whether": whether.rows, "amount": amount.rows, "columns": sorted(self.link.rule_columns)}
        rows = self.ws.view("proposed", "methods/chained/draws:two_part", **options)
        return Draw(rows, whether.serving, whether.numbers + amount.numbers)
