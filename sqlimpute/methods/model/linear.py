"""The linear model of one target in each class, which regression and predictive mean matching share."""

from collections.abc import Sequence

import numpy as np

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting import transforms
from sqlimpute.fitting.design_matrix import Matrix
from sqlimpute.fitting.least_squares import least_squares
from sqlimpute.fitting.posterior import draw_linear
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import terms_of
from sqlimpute.methods.model.class_fits import ClassFits
from sqlimpute.methods.model.scales import require_ranges
from sqlimpute.pipeline.pool import Pool


class LinearModel(ClassFits):
    """Fits the pool's donors. A record's residual variance is its class's times `spread`, which is SQL."""

    def __init__(self, pool: Pool, predictors: Sequence[Expr], spread: str | None = None) -> None:
        ws, subject = pool.ws, f"Step {pool.run.name}"
        self.spread, self.outcome = spread, transforms.forward(pool.field)
        require_ranges(pool, pool.donors)
        terms = terms_of(ws, ws.view("involved", "methods/model/class_fits:involved", pool=pool), predictors, subject)
        weight = render("methods/model/linear:weight", spread=spread)
        super().__init__(pool, Matrix(ws, pool.donors, terms, [self.outcome], groups=["class_id"], weight=weight))
        matrix = self.matrix
        self.fit = least_squares(matrix)
        # The matrix's weights are divided by the spread, and these are not.
        self._weights, self._squared_weights = matrix.weight_sums, matrix.squared_weight_sums
        if spread:
            self._weights, self._squared_weights = matrix.sums(["weight", "weight * weight"])[0].T
        self.variance = self.fit.variance * matrix.weight_sums / self._weights
        self.warn(*matrix.alias_warnings(self.fit.aliased))

    @property
    def has_weights(self) -> bool:
        """Whether the donors of any class differ in weight."""
        return not np.allclose(self._weights**2, self._squared_weights * self.matrix.counts, rtol=1e-9, atol=0)

    def parameters(self, *, drawn: bool) -> tuple[Array, Array]:
        """The coefficients and residual variance that recipients get: the estimates, or a draw for each copy."""
        if not drawn:
            return self.fit.coefficients, self.variance
        return draw_linear(self.fit, self.draws, self.variance, self._squared_weights / self._weights)

    def list_in_models(self, *, with_variance: bool) -> None:
        values = np.where(self.fit.aliased, np.nan, self.matrix.uncentred(self.fit.coefficients))
        variances = self.variance if with_variance else np.full(len(values), np.nan)
        self.publish(self.pool.field, [*self.matrix.names, "residual_variance"], np.column_stack([values, variances]))

    def donors(self) -> Relation:
        """The donors, with their `prediction`, `score` and standardised `residual` under the estimates."""
        return self._scored(self.matrix.rows, self.fit.coefficients, is_donor=True)

    def recipients(self, coefficients: Array, **others: Array) -> Relation:
        """The recipients, with their `prediction` and `score`, and their class's value of the `others`."""
        return self._scored(self.matrix.over(self.pool.recipients), coefficients, is_donor=False, others=others)

    def _scored(
        self, rows: Relation, coefficients: Array, *, is_donor: bool, others: dict[str, Array] | None = None
    ) -> Relation:
        # A score is the prediction on the scale of the class's outcome, where rounding means the same for all.
        matrix = self.matrix
        scale = {"score_centre": matrix.centres[:, -1], "score_stretch": matrix.stretches[:, -1]}
        fitted = matrix.relation(b=coefficients, **scale, **(others or {}))
        predicted = matrix.attach(rows, fitted, {"prediction": matrix.linear_predictor()})
        return self.ws.view("scored", "methods/model/linear:scored", rows=predicted, model=self, is_donor=is_donor)
