"""Maximises a family's likelihood for every class and copy at once. Each step is one statement."""

from dataclasses import dataclass

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.fitting.families import LARGEST_ETA, Family, Poisson, PseudoRecords
from sqlimpute.fitting.least_squares import invert
from sqlimpute.fitting.sums import Array, sums_by
from sqlimpute.methods.chained.classes import Group
from sqlimpute.methods.chained.equation import Equation, Sample
from sqlimpute.methods.chained.target import Turn

_MOST_STEPS = 40
# A step is the last if it moves no standardised coefficient by this much, or gains less than half this in
# log-likelihood. What is left after it is of the order of its square, and far below the posterior's spread.
_SMALL = 0.05
# The pseudo-records hold a fit if they give it this share of its information in some direction, or twice this share
# of its lack of fit.
_HELD = 0.25


@dataclass(frozen=True)
class Fit:
    """group x linear predictor x (1 and the terms)."""

    estimate: Array
    drawn: Array


def linear_predictors(family: Family, sample: Sample) -> dict[str, str]:
    """SQL for eta_0, eta_1..., from coefficients that are called b."""
    size = len(sample.terms) + 1
    return {
        f"eta_{j}": render("fitting/design_matrix:linear_predictor", name="b", columns=sample.columns, first=j * size)
        for j in range(family.width)
    }


class Newton:
    def __init__(self, equation: Equation, family: Family) -> None:
        self.equation, self.family = equation, family
        # Each group's last terms and estimate. The next round starts there, and seldom needs more than two steps.
        self._last: dict[Group, tuple[list[int], Array]] = {}

    def fit(self, turn: Turn, sample: Sample) -> Fit:
        family, pseudo = self.family, self._pseudo_records(sample)
        best, highest, inverse = self._maximum(sample, pseudo)
        for group, used, estimate in zip(sample.groups, sample.used, best, strict=True):
            self._last[group] = (self._terms_of(sample, used), estimate[:, used])
        if turn.is_last and self._is_held(best, highest, inverse, pseudo):
            self.equation.warn(
                "an outcome is rare or perfectly predicted, so pseudo-records hold the fit. They pull the draws "
                "toward equal chances; merge rare categories, or drop the predictor, if that matters."
            )
        if not self.equation.link.draws_parameters:
            return Fit(best, best)
        noise = self.equation.parameter_draws(turn, sample).around("coefficients", np.zeros(inverse.shape[:2]), inverse)
        return Fit(best, family.in_order(best + (noise @ family.layout(best.shape[2]).T).reshape(best.shape)))

    def _maximum(self, sample: Sample, pseudo: list[PseudoRecords]) -> tuple[Array, Array, Array]:
        """Each group's estimate, its log-likelihood, and the inverse information of its free parameters."""
        family, count = self.family, len(sample.groups)
        layout = family.layout(len(sample.terms) + 1)
        is_free = np.tile(sample.used, family.width) @ layout > 0
        best = self._start(sample)
        step, highest = np.zeros_like(best), np.full(count, -np.inf)
        inverse, is_open = np.zeros((count, *[layout.shape[1]] * 2)), np.ones(count, bool)
        for _ in range(_MOST_STEPS):
            trial = family.in_order(best + step)
            parts = zip(self._sums(sample, trial, is_open), _likelihoods(pseudo, trial), strict=True)
            value, score, information = (real + added for real, added in parts)
            score, information = score @ layout, layout.T @ information @ layout
            found = invert(information * (is_free[:, :, None] & is_free[:, None, :]))[0]
            moves = np.einsum("gij,gj->gi", found, score)

            rose = is_open & (value >= highest - 1e-10 * np.abs(value))
            best[rose], highest[rose], inverse[rose] = trial[rose], value[rose], found[rose]
            # A step that lowered the likelihood is halved.
            step = np.where(rose[:, None, None], (moves @ layout.T).reshape(best.shape), step / 2)
            is_done = rose & ((np.abs(moves).max(axis=1) < _SMALL) | ((moves * score).sum(axis=1) < _SMALL))
            best[is_done] = family.in_order(best + step)[is_done]
            is_open &= ~is_done
            if not is_open.any():
                break
        else:
            self.equation.warn(f"the fit had not settled after {_MOST_STEPS} steps. Try fewer predictors.")
        return best, highest, inverse

    def _is_held(self, best: Array, likelihoods: Array, inverse: Array, pseudo: list[PseudoRecords]) -> bool:
        own, _, information = _likelihoods(pseudo, best)
        layout = self.family.layout(best.shape[2])
        is_separated = not isinstance(self.family, Poisson) and (own < 2 * _HELD * likelihoods).any()
        return bool(is_separated or np.linalg.eigvals(inverse @ layout.T @ information @ layout).real.max() > _HELD)

    def _terms_of(self, sample: Sample, used: Array) -> list[int]:
        return [term for term, is_used in zip(sample.terms, used[1:], strict=True) if is_used]

    def _start(self, sample: Sample) -> Array:
        size, means = len(sample.terms) + 1, sample.means
        start = np.zeros((len(sample.groups), self.family.width, size))
        for place, (group, used) in enumerate(zip(sample.groups, sample.used, strict=True)):
            terms, estimate = self._last.get(group, ([], None))
            if estimate is not None and set(terms) <= set(self._terms_of(sample, used)):
                start[place][:, [0, *(sample.terms.index(term) + 1 for term in terms)]] = estimate
            else:
                start[place, :, 0] = self.family.intercepts(means[place, size:], sample.products[place, 0, 0])
        return start

    def _pseudo_records(self, sample: Sample) -> list[PseudoRecords]:
        size, means, totals = len(sample.terms) + 1, sample.means, sample.products[:, 0, 0]
        squares = np.diagonal(sample.products, axis1=1, axis2=2)[:, :size] / totals[:, None]
        deviations = np.sqrt(np.maximum(squares - means[:, :size] ** 2, 0))
        # A rare category's own deviation is too small to restrain its coefficient.
        is_indicator = np.array([False, *(self.equation.terms[term - 1].is_indicator for term in sample.terms)])
        spreads = np.where(is_indicator, 0.5, deviations) * sample.used
        spreads[:, 0] = 0
        return [
            PseudoRecords.around(self.family, mean[:size], spread, self.family.pseudo_outcomes(mean[size:], total))
            for mean, spread, total in zip(means, spreads, totals, strict=True)
        ]

    def _sums(self, sample: Sample, coefficients: Array, is_open: Array) -> tuple[Array, Array, Array]:
        """The donors' log-likelihood, score and information, for the groups that are still open."""
        equation, family, ws = self.equation, self.family, self.equation.ws
        count, width, size = coefficients.shape
        fits = equation.fits(sample, {"b": coefficients}, for_donors=is_open)
        donors = equation.donors(sample, fits, linear_predictors(family, sample))
        options = {"rows": donors, "family": family, "columns": sample.columns, "limit": LARGEST_ETA, "ws": ws}
        working = ws.view("working", "fitting/families:working", **options)
        totals = ["likelihood", "score", *(f"score * {column}" for column in sample.columns)]
        sums = sums_by(ws, working, ["fit_id", "pair"], totals, ["1", *sample.columns], "information")

        value, score = np.zeros(count), np.zeros((count, width, size))
        information = np.zeros((count, width, size, width, size))
        places, pairs = {group.model_id: place for place, group in enumerate(sample.groups)}, family.pairs
        for (fit_id, pair), summed, products in zip(sums.keys, sums.totals, sums.products, strict=True):
            place, (first, second) = places[fit_id], pairs[pair]
            information[place, first, :, second] = information[place, second, :, first] = products
            if first == second:
                value[place], score[place, first] = summed[0], summed[1:]
        scale = sample.shrinkage
        return (
            value * scale,
            score.reshape(count, -1) * scale[:, None],
            information.reshape(count, width * size, -1) * scale[:, None, None],
        )


def _likelihoods(pseudo: list[PseudoRecords], coefficients: Array) -> list[Array]:
    """The log-likelihood, score and information of each group's pseudo-records."""
    found = [records.likelihood(own) for records, own in zip(pseudo, coefficients, strict=True)]
    return [np.array(part) for part in zip(*found, strict=True)]
