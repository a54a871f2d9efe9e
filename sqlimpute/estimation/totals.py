"""Totals, means and ratios: the statistics that are one weighted total, or the ratio of two."""

from dataclasses import dataclass

from sqlimpute.compiler.fields import Expr
from sqlimpute.compiler.scope import Scope
from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.sample import Sample
from sqlimpute.spec.estimate import Estimate


@dataclass(frozen=True)
class RatioOfTotals:
    top: Expr
    # None for a total.
    bottom: Expr | None = None

    @classmethod
    def of(cls, estimate: Estimate, scope: Scope) -> "RatioOfTotals":
        if estimate.ratio:
            return cls(scope.expr(estimate.ratio[0]), scope.expr(estimate.ratio[1]))
        return cls(scope.expr(estimate.mean), scope.expr(1)) if estimate.mean else cls(scope.expr(estimate.total))

    @property
    def needs(self) -> list[Expr]:
        return [expr for expr in (self.top, self.bottom) if expr and not expr.is_constant]

    def measured(self, sample: Sample) -> Relation:
        """Each record's weighted `top` and `bottom`, in each cell that it enters."""
        return sample.ws.view("measured", "estimation/totals:measured", rows=sample.rows, statistic=self)

    def point(self, sample: Sample) -> Relation:
        """One row per cell: its `estimate`, and the totals `top` and `bottom`."""
        return sample.ws.table("point", "estimation/totals:point", measured=self.measured(sample), statistic=self)

    def scores(self, sample: Sample, point: Relation) -> Relation:
        """Each record's linearised `score` in each cell, with its stratum_id and psu_id."""
        options = {"measured": self.measured(sample), "point": point, "statistic": self}
        return sample.ws.view("scores", "estimation/totals:scores", **options)
