"""Finds the imputed values that enter an estimate, and the variance methods that can allow for them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import cast

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation import validity
from sqlimpute.estimation.dependencies import Dependencies, Steps
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.warnings import has_donors, is_prorating
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.method import Method
from sqlimpute.replicates.scheme import Scheme


class Choice:
    def __init__(
        self,
        sample: Sample,
        statistic: Statistic,
        history: Sequence[StepRecord],
        dependencies: Dependencies,
        inherited: Mapping[str, set[Field]],
        redoing: Callable[[], Scheme],
    ) -> None:
        """`redoing` gives the scheme in which steps would be redone, which may take a count of the PSUs."""
        self.ws, self.job, self.history = sample.ws, sample.records.job, history
        self.dependencies, self._inherited = dependencies, inherited
        self.sample, self.statistic, self._redoing = sample, statistic, redoing
        self.reads = statistic.reads | sample.domains.reads

    def best(self) -> str:
        """The method that `auto` stands for."""
        if self.job.has_copies:
            return "rubin"
        if not self.filling:
            return "naive"
        steps = self._steps
        if not any(step.moves for step in self.dependencies.leading_to(self.reads).values() if not step.reweights):
            # Constants and deductions are the same in every replicate, so there is nothing to redo.
            return "naive" if validity.why_not_adjusted(self.dependencies, self.statistic, steps) else "adjusted"
        is_measured = any(self.statistic.reads & set(done.targets) for done in self.filling)
        is_too_large = any(self.statistic.reads & done.too_large_to_adjust for done in self.filling)
        is_adjustable = is_measured and not (
            is_too_large or validity.why_not_adjusted(self.dependencies, self.statistic, steps)
        )
        is_derived = any(self._inherited[name] and not step.moves for name, step in steps.items())
        if is_adjustable and not is_derived and not any(map(is_prorating, self.filling)):
            return "adjusted"
        reason = self.why_not_reimputed()
        if not reason:
            return "reimpute"
        if is_adjustable:
            return "adjusted"
        method = "donor_weighted" if self.donations and not self.why_not_donor_weighted() else "naive"
        self.sample.warn(
            f"the {method} variance is too small, but adjusted and reimpute are not valid: {reason}. "
            "Change that, or use several imputations."
        )
        return method

    def why_not_reimputed(self) -> str | None:
        reason = partial(validity.why_not_reimputed, self.dependencies, self.statistic, self.reads)
        if reason(allows_random=False) is None:
            return None
        # A script cannot count the PSUs, so it has a bootstrap only if the spec asks for one.
        is_settled = self.ws.live or self.sample.design.spec.replicates is not None
        return reason(allows_random=is_settled and self._redoing().allows_random_steps)

    def why_not_donor_weighted(self) -> str | None:
        donating = {done.name for done in self.filling if has_donors(done)}
        return validity.why_not_donor_weighted(self.statistic, self._steps, donating)

    @cached_property
    def filling(self) -> list[StepRecord]:
        """The steps whose values enter the estimate, if any imputed ones do. A script takes all that could."""
        written = [
            (done, change, fields)
            for done in self.history
            for change in done.changes
            if change.status != "flagged" and (fields := [field for field in change.fields if field in self.reads])
        ]
        if written and self.ws.live and not any(expr.lags for expr in self.statistic.needs):
            # An imputed value in `where` matters also where it keeps its record out.
            where = self.sample.domains.where
            is_selected = where is not None and any(field.is_target for field in where.reads)
            rows = self.sample.records.own if is_selected else self.sample.rows
            counts = self.ws.fetch("estimation/results:entering", written=written, rows=rows)
            written = [written[place] for place, count in sorted(counts) if count]
        if all(change.status != "imputed" for _, change, _ in written):
            return []
        return list({done.name: done for done, _, _ in written}.values())

    @cached_property
    def donations(self) -> list[Relation]:
        """The donated cells that enter, from the last to the first. The statistic's own, if it has any."""
        changes = [change for done in self.filling for change in done.changes if "donor_id" in change.extras]
        own = [change for change in changes if self.statistic.reads & set(change.fields)]
        reads = self.statistic.reads if own else self.reads
        return [
            self.ws.view("donated", "estimation/sample:writing", cells=change.cells, fields=fields)
            for change in reversed(changes)
            if (fields := [field for field in change.fields if field in reads])
        ]

    @property
    def _steps(self) -> Steps:
        return {done.name: cast(Method, done.step) for done in self.filling}
