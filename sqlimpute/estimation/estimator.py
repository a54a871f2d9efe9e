"""Builds each estimate's table: chooses its variance methods, and runs them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.copies import over_copies
from sqlimpute.estimation.linearisation import linearised
from sqlimpute.estimation.replication import replicated
from sqlimpute.estimation.sample import Domains, Sample
from sqlimpute.estimation.shifts import obstacle, shifts
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.pipeline.method import Method
from sqlimpute.records.history import StepRecord
from sqlimpute.records.outputs import Output
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.jackknife import Jackknife
from sqlimpute.replicates.scheme import Scheme
from sqlimpute.spec.estimate import Estimate


class Estimator:
    """The estimates of one run, which share its design and replicates."""

    def __init__(self, records: Records, history: Sequence[StepRecord]) -> None:
        self.ws, self.job, self.records, self.history = records.ws, records.job, records, history
        self.design = SampleDesign(records)

    @cached_property
    def scheme(self) -> Scheme:
        return Jackknife(self.design)

    def table(self, estimate: Estimate) -> Output:
        scope = self.job.scope
        statistic = RatioOfTotals.of(estimate, scope)
        where = scope.expr(estimate.where) if estimate.where else None
        domains = Domains.of(self.records, [scope.expr(text) for text in estimate.by], where)
        sample = Sample(self.records, self.design, domains, statistic.needs)
        methods = dict.fromkeys(
            self._chosen(estimate, sample, statistic) if m == "auto" else m for m in estimate.variance
        )
        results = {method: self._result(method, estimate, sample, statistic) for method in methods}
        table = self.ws.table("estimates", "estimation/table", results=results, domains=domains, job=self.job)
        period = [self.job.period.name] if self.job.period else []
        return Output(table, [*period, *(expr.name for expr in domains.by), "variance_method"])

    def _chosen(self, estimate: Estimate, sample: Sample, statistic: RatioOfTotals) -> str:
        if self.job.has_copies:
            return "rubin"
        filling = self._filling(sample, statistic)
        if not filling:
            return "naive"
        reason = obstacle(self.job, statistic, {done.name: cast(Method, done.step) for done in filling})
        if reason is None:
            return "adjusted"
        self.ws.warn(f"Estimate {estimate.name}: the naive variance is too small, and no other is valid: {reason}.")
        return "naive"

    def _filling(self, sample: Sample, statistic: RatioOfTotals) -> list[StepRecord]:
        """The steps whose values enter the estimate. A script, which cannot count, takes all that could."""
        read = {field for expr in statistic.needs for field in expr.reads}
        written = [
            (done, change.cells, fields)
            for done in self.history
            for change in done.changes
            if change.status == "imputed" and (fields := [field for field in change.fields if field in read])
        ]
        if written and self.ws.live and not any(expr.lags for expr in statistic.needs):
            counts = self.ws.fetch("estimation/results:entering", written=written, rows=sample.rows)
            written = [written[place] for place, count in sorted(counts) if count]
        return list({done.name: done for done, _, _ in written}.values())

    def _result(self, method: str, estimate: Estimate, sample: Sample, statistic: RatioOfTotals) -> Relation:
        """One row per cell: estimate, variance, df, n, n_imputed and fmi."""
        if method == "respondents":
            sample = replace(sample, reported_only=True)
        point = statistic.point(sample)
        if method == "adjusted":
            self._warn_of_adjusted(estimate, sample)
            moved = shifts(self.scheme, sample, statistic, self._filling(sample, statistic))
            parts = replicated(self.scheme, sample, statistic, point, moved)
        elif self.design.spec.replicates:
            parts = replicated(self.scheme, sample, statistic, point)
        else:
            parts = linearised(sample, statistic.scores(sample, point))
        result = self.ws.table(method, "estimation/results:result", point=point, parts=parts, sizes=sample.sizes)
        if not self.job.has_copies:
            return result
        return over_copies(estimate.name, sample, result, by_rubin=method == "rubin", is_additive=not statistic.bottom)

    def _warn_of_adjusted(self, estimate: Estimate, sample: Sample) -> None:
        domains = sample.domains
        for expr in (*domains.by, domains.where):
            if expr and any(field.is_target for field in expr.reads):
                self.ws.warn(
                    f"Estimate {estimate.name}: its domains depend on `{expr.name}`, which is imputed. "
                    "The adjusted variance takes them as fixed."
                )
        if self.design.fpc:
            crowded = self.ws.view("crowded", "estimation/results:crowded", strata=self.design.strata)
            problem = "The adjusted variance is too small where more than 10% of a stratum is sampled"
            self.ws.warn_of(Check(crowded, problem, "Leave out design.fpc for a variance that errs on the large side."))
