"""Quantiles. The variance is taken of the share at or below the quantile, which is smooth where the quantile is not."""

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.overflow import check_values
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.totals import Totals


class Quantile(Statistic):
    def __init__(self, value: Expr, share: float) -> None:
        super().__init__([value])
        self.value, self.share = value, share

    def prepare(self, sample: Sample) -> None:
        if not self.value.field:  # a column is known to be finite
            check_values(sample, [self.value])

    def point(self, sample: Sample) -> Totals:
        return _ShareBelow(sample, self.value, self.share)


class _ShareBelow(Totals):
    def __init__(self, sample: Sample, value: Expr, share: float) -> None:
        ws = sample.ws
        values = ws.view("values", "estimation/quantile:values", rows=sample.rows, value=value)
        summed = cumulative_sums(
            ws, values, partition=["domain_id", "copy_id"], order=["value"], sums={"reached": "weight"}
        )
        distribution = ws.stored(summed)
        # Stored, so that a cluster broadcasts it and does not send a whole domain to one task.
        wholes = ws.table("wholes", "estimation/quantile:wholes", distribution=distribution)
        self._options = {"distribution": distribution, "share": share}
        self._quantiles = ws.table("quantiles", "estimation/quantile:quantiles", wholes=wholes, **self._options)

        def sides(rows: Relation, copy: str) -> Relation:
            return ws.view(
                "sides", "estimation/quantile:sides", rows=rows, value=value, quantiles=self._quantiles, copy=copy
            )

        super().__init__(sample, sides, is_ratio=True)

    def finished(self, result: Relation) -> Relation:
        options = {"result": result, "quantiles": self._quantiles, **self._options}
        return self.ws.table("woodruff", "estimation/quantile:woodruff", student=self.sample.student, **options)

    @property
    def slopes(self) -> Relation:
        options = {"sizes": self.sizes, "quantiles": self._quantiles, **self._options}
        return self.ws.table("slopes", "estimation/quantile:slopes", **options)

    @property
    def estimates(self) -> Relation:
        return self.ws.view("estimates", "estimation/quantile:estimates", quantiles=self._quantiles)
