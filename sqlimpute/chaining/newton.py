"""Maximises a family's likelihood for every class and copy at once. Each step is one statement."""

from dataclasses import dataclass

import numpy as np

from sqlimpute.chaining.classes import Group
from sqlimpute.chaining.equation import Equation, Sample, Turn
from sqlimpute.chaining.families import LARGEST_ETA, Family, Poisson, PseudoRecords
from sqlimpute.chaining.sums import cross_products
from sqlimpute.fitting.least_squares import invert
from sqlimpute.fitting.matrix import Array
from sqlimpute.templates import render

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
        f"eta_{j}": render("chaining/equation:linear_predictor", name="b", columns=sample.columns, first=j * size)
        for j in range(family.width)
    }


class Newton:
    def __init__(self, equation: Equation, family: Family) -> None:
        self.equation, self.family = equation, family
        # Each group's last terms and estimate. The next round starts there, and seldom needs more than two steps.
        self._last: dict[Group, tuple[list[int], Array]] = {}

    def fit(self, turn: Turn, sample: Sample) -> Fit:
        family, count, size = self.family, len(sample.groups), len(sample.terms) + 1
        layout, pseudo = family.layout(size), self._pseudo_records(sample)
        is_free = np.tile(sample.used, family.width) @ layout > 0
        best = self._start(sample)
        step, highest = np.zeros_like(best), np.full(count, -np.inf)
        inverse = np.zeros((count, *[layout.shape[1]] * 2))
        lent, is_open = np.zeros_like(inverse), np.ones(count, bool)
        for _ in range(_MOST_STEPS):
            trial = family.in_order(best + step)
            value, score, information = self._sums(sample, trial, is_open)
            extra = [
                np.array(part)
                for part in zip(*(one.likelihood(b) for one, b in zip(pseudo, trial, strict=True)), strict=True)
            ]
            value, score = value + extra[0], (score + extra[1]) @ layout
            information = layout.T @ (information + extra[2]) @ layout
            found = invert(information * (is_free[:, :, None] & is_free[:, None, :]))[0]
            moves = np.einsum("gij,gj->gi", found, score)

            rose = is_open & (value >= highest - 1e-10 * np.abs(value))
            best[rose], highest[rose], inverse[rose] = trial[rose], value[rose], found[rose]
            lent[rose] = (layout.T @ extra[2] @ layout)[rose]
            # A step that lowered the likelihood is halved.
            step = np.where(rose[:, None, None], (moves @ layout.T).reshape(best.shape), step / 2)
            is_done = rose & ((np.abs(moves).max(axis=1) < _SMALL) | ((moves * score).sum(axis=1) < _SMALL))
            best[is_done] = family.in_order(best + step)[is_done]
            is_open &= ~is_done
            if not is_open.any():
                break
        else:
            self.equation.warn(f"the fit had not settled after {_MOST_STEPS} steps. Try fewer predictors.")

        for group, used, estimate in zip(sample.groups, sample.used, best, strict=True):
            self._last[group] = (self._terms_of(sample, used), estimate[:, used])
        if turn.is_last and self._is_held(inverse @ lent, highest, best, pseudo):
            self.equation.warn(
                "an outcome is rare or perfectly predicted, so pseudo-records hold the fit. They pull the draws "
                "toward equal chances; merge rare categories, or drop the predictor, if that matters."
            )
        if not self.equation.link.draws_parameters:
            return Fit(best, best)
        noise = self.equation.parameter_draws(turn, sample).around("coefficients", np.zeros(is_free.shape), inverse)
        return Fit(best, family.in_order(best + (noise @ layout.T).reshape(best.shape)))

    def _is_held(self, shares: Array, likelihoods: Array, best: Array, pseudo: list[PseudoRecords]) -> bool:
        own = np.array([one.likelihood(coefficients)[0] for one, coefficients in zip(pseudo, best, strict=True)])
        is_separated = not isinstance(self.family, Poisson) and (own < 2 * _HELD * likelihoods).any()
        return bool(is_separated or np.linalg.eigvals(shares).real.max() > _HELD)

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
        working = ws.view("working", "chaining/families:working", **options)
        totals = ["likelihood", "score", *(f"score * {column}" for column in sample.columns)]
        sums = cross_products(ws, working, ["fit_id", "pair"], sample.columns, "information", totals)

        value, score = np.zeros(count), np.zeros((count, width, size))
        information = np.zeros((count, width, size, width, size))
        places, pairs = {group.model_id: place for place, group in enumerate(sample.groups)}, family.pairs
        for (fit_id, pair), found in sums.items():
            place, (first, second) = places[fit_id], pairs[pair]
            information[place, first, :, second] = information[place, second, :, first] = found.products
            if first == second:
                value[place], score[place, first] = found.totals[0], found.totals[1:]
        scale = sample.shrinkage
        return (
            value * scale,
            score.reshape(count, -1) * scale[:, None],
            information.reshape(count, width * size, -1) * scale[:, None, None],
        )
