"""Matching, modelling and multiply imputing within small areas (Chiu, Yucel, Zanutto and Zaslavsky 2005)."""

from collections.abc import Sequence

import numpy as np

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting import transforms
from sqlimpute.fitting.aliases import alias_warnings
from sqlimpute.fitting.design_matrix import Matrix
from sqlimpute.fitting.least_squares import sweep
from sqlimpute.fitting.posterior import root
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import columns_read, terms_of
from sqlimpute.methods.model.areas import Areas
from sqlimpute.methods.model.class_fits import ClassFits
from sqlimpute.methods.model.rejection_sampling import until_accepted, with_noise, with_random_donor
from sqlimpute.methods.model.scales import in_own_units
from sqlimpute.pipeline.pool import Pool, Proposal


class WithinAreas(ClassFits):
    """The regression of the targets with a fixed effect for each area. Arrays are on the matrix's scale."""

    def __init__(
        self, pool: Pool, donors: Relation, recipients: Relation, predictors: Sequence[Expr], areas: Areas
    ) -> None:
        ws, self.areas, read = pool.ws, areas, sorted(columns_read(predictors))
        involved = ws.view(
            "involved", "methods/model/substitutes:involved", relations=[donors, recipients], columns=read
        )
        terms = terms_of(ws, involved, predictors, f"Step {pool.run.name}")
        outcomes = [transforms.forward(field) for field in pool.fields]
        super().__init__(pool, Matrix(ws, areas.members(donors), terms, outcomes, groups=["class_id"]))
        matrix = self.matrix
        self.slopes, self.columns = matrix.columns[1:], matrix.columns[1:] + matrix.outcomes
        self.recipients = matrix.over(areas.members(recipients))
        self.donors = ws.table(
            "deviations", "methods/model/substitutes:deviations", rows=matrix.rows, columns=self.columns
        )
        self._fit()
        self.warn(*alias_warnings(terms, self.aliased, matrix.centres))

    def _fit(self) -> None:
        matrix, size, deviations = self.matrix, len(self.slopes), [f"within_{column}" for column in self.columns]
        sums, within = matrix.sums(
            ["1 - 1.0 / neighbours", "weight * share_left"], deviations, rows=self.donors, weight="weight"
        )
        # A scaled term spans 1, so one that is constant within areas leaves nothing but rounding beside the weights.
        sizes = np.maximum(np.diagonal(within, axis1=1, axis2=2), 1e-10 * matrix.weight_sums[:, None])
        swept, aliased = sweep(within, range(size), sizes)
        self.aliased = aliased[:, :size]
        self.coefficients, self.inverse = swept[:, :size, size:], -swept[:, :size, :size]
        contrasts = sums[:, 0].round()
        self.df = contrasts - (~self.aliased).sum(axis=1)
        # The residuals' covariance as they are, and then allowing for the fitted slopes.
        self.plain = swept[:, size:, size:] / np.where(self.df > 0, sums[:, 1], np.nan)[:, None, None]
        self.covariance = self.plain * (contrasts / np.maximum(self.df, 1))[:, None, None]

    def list_in_models(self) -> None:
        fields, size, units = self.pool.fields, len(self.slopes), self.matrix.units
        names = [*self.matrix.names[1:], *(f"cov:{field.name}" for field in fields)]
        for j, field in enumerate(fields):
            slopes = np.where(self.aliased, np.nan, self.coefficients[:, :, j] * self.matrix.stretches[:, :size])
            self.publish(field, names, np.hstack([slopes, self.covariance[:, j] * units]) * units[:, j, None])

    def values(self, matches: int, residual: str) -> Proposal:
        pool, ws, matrix = self.pool, self.ws, self.matrix
        coefficients, lower = self._parameters()
        arrays = {
            "centre": matrix.centres[:, len(self.slopes) :],
            "unit": matrix.units,
            **_by_target("b", coefficients),
        }
        if residual == "normal":
            arrays |= _by_target("root", lower.swapaxes(1, 2))
        else:
            theirs, ours = np.diagonal(self.plain, axis1=1, axis2=2), (lower**2).sum(axis=2)
            arrays["stretch"] = np.sqrt(np.divide(ours, theirs, out=ours * 0, where=theirs > 0))
        matched = self.areas.matches(self.donors, self.recipients, matches, self.columns)
        fitted = matrix.attach(self.recipients, matrix.relation(**arrays))
        recipients = ws.view("matched", "methods/model/substitutes:matched", rows=fitted, matched=matched)

        def draw(rows: Relation) -> Relation:
            return in_own_units(
                pool, ws.view("drawn", "methods/model/substitutes:drawn", rows=rows, residual=residual, fits=self)
            )

        if residual == "normal":
            return until_accepted(pool, recipients, with_noise(pool, draw))
        estimates = matrix.attach(self.donors, matrix.relation(df=self.df, **_by_target("b", self.coefficients)))
        residuals = ws.table("residuals", "methods/model/substitutes:residuals", rows=estimates, fits=self)
        return until_accepted(pool, recipients, with_random_donor(pool, residuals, matrix.outcomes, draw))

    def _parameters(self) -> tuple[Array, Array]:
        """The slopes, and a root of the residual covariance: the estimates, or a draw for each copy."""
        covariance, has_variance = np.nan_to_num(self.covariance), (self.df > 0)[:, None, None]
        if not self.pool.job.has_copies:
            return self.coefficients, np.where(has_variance, root(covariance), np.nan)
        lower = self.draws.covariance_root("covariance", covariance * self.df[:, None, None], self.df)
        typical_weight = self.matrix.squared_weight_sums / self.matrix.weight_sums
        noise = root(self.inverse) @ self.draws.normal("slopes", *self.coefficients.shape[1:]) @ lower.swapaxes(1, 2)
        return self.coefficients + noise * np.sqrt(typical_weight)[:, None, None], lower


def _by_target(name: str, array: Array) -> dict[str, Array]:
    """The columns name_j_k, from an array of class x k x target j."""
    return {f"{name}_{j}": array[:, :, j] for j in range(array.shape[2])}
