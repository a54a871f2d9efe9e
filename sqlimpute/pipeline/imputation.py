"""The loop that every imputation method shares: each group of targets, level by level."""

from dataclasses import replace
from typing import ClassVar

from sqlimpute.binding.affine import is_affine, slope
from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.pool import Group, Pool, Proposal
from sqlimpute.pipeline.rao_shao import ClassRatio, RaoShaoAdjustment, ratio_adjustment
from sqlimpute.pipeline.writer import filters_first
from sqlimpute.records.state import Records
from sqlimpute.replicates.scheme import Scheme
from sqlimpute.spec.base import references


class Imputation(Imputes):
    """A method implements `propose`, and `expectation` if the adjusted variance can follow it."""

    uses_donors: ClassVar[bool] = True
    # The audit's reason when a class had enough donors, and yet there was no value.
    no_value: ClassVar[str] = "its class gave no value"

    def propose(self, pool: Pool) -> Proposal:
        """Values for `pool.recipients`, from `pool.donors`."""
        raise NotImplementedError

    def fallback(self, pool: Pool) -> Proposal | None:
        """Values for `pool.waiting`, whom no level served."""
        return None

    def expectation(self, job: Job, value: str) -> ClassRatio | None:
        """The expectation of `value` (SQL), where it is a multiple of a ratio of two sums over the class's donors."""
        return None

    def groups(self, job: Job) -> list[Group]:
        return [Group([target]) for target in filters_first(self.targets(job))]

    @property
    def draws_parameters(self) -> bool:
        """Whether, with several copies, each draws its own parameters, as Rubin's rules need."""
        return self.is_random

    def check(self, job: Job, findings: Findings) -> None:
        super().check(job, findings)
        unused = [] if self.uses_donors else [name for name in ("by", "collapse", "donors") if getattr(self, name)]
        job.warnings += [f"{self.method} uses no donors, so its `{name}` has no effect. Drop it." for name in unused]

    def has_expectation(self, job: Job) -> bool:
        return self.expectation(job, "1") is not None

    def why_not_adjustable(self, job: Job) -> str | None:
        if not self.has_expectation(job):
            return super().why_not_adjustable(job)
        if job.weight and not self.is_weighted(job):
            return "the design's weights are not used"
        adjustments = [self.adjustment(job, target) for target in self.targets(job)]
        if not all(is_affine(adjustment, {"value"}) for adjustment in adjustments if adjustment):
            return "`adjust` is not linear in the value"
        return None

    def rao_shao_adjustment(
        self, done: StepRecord, served: Served, value: Expr, scheme: Scheme
    ) -> RaoShaoAdjustment | None:
        job = done.before.job
        ratio = self.expectation(job, value.number)
        if ratio is None:
            return None
        factors = [ratio.multiplier, self.adjustment_slope(job, value)]
        ratio = replace(ratio, multiplier=render("binding/cells:product", factors=factors))
        return ratio_adjustment(scheme, done.name, served, ratio)

    def adjustment_slope(self, job: Job, value: Expr) -> str:
        """SQL over a recipient's columns: the factor by which `adjust` passes a move on."""
        adjustment = value.field and self.adjustment(job, value.field)
        return slope(adjustment, "value") if adjustment else "1"

    def apply(self, run: StepRun) -> None:
        if run.job.spec.imputations > 1 and not self.draws_parameters:
            run.warn(f"{self.method} makes no proper draws, so the variance between copies will be too small.")
        written: set[Field] = set()
        for group in self.groups(run.job):
            # Merging what was written costs a statement, so it waits until a group depends on it.
            is_dependent = written & self._reads(run.job, group)
            self.fill(run, run.records if is_dependent else run.before, group)
            written |= set(group.fields)

    def fill(self, run: StepRun, records: Records, group: Group) -> None:
        """Writes one group, level by level. A method whose values depend on each other has a loop of its own."""
        earlier: list[Relation] = []
        levels = self.levels(run.job) if self.uses_donors else []
        pool = Pool(run, self, records, group, 0, [])
        for level, by in enumerate(levels):
            pool = Pool(run, self, records, group, level, by, earlier)
            proposal = self.propose(pool)
            cells = pool.writer.write(proposal.values, level=level, extras=proposal.extras, keep=["class_id"])
            parts = (pool.donors, pool.recipients, pool.classes.table, cells, proposal.fit)
            run.record.served.append(Served(pool.fields, level, *parts))
            earlier.append(cells)
            if level + 1 < len(levels) and run.ws.live and not self._left_over(pool, cells):
                break
        else:
            last = Pool(run, self, records, group, len(levels), [], earlier)
            if rest := self.fallback(last):
                last.writer.write(rest.values, level=None if levels else 0, extras=rest.extras)
        otherwise = self.no_value + (
            ", or none that meets its bounds and the enforced edits" * pool.writer.has_recipient_constraints
        )
        run.record.passed_over |= dict.fromkeys(group.fields, pool.passed_over(otherwise, in_classes=bool(levels)))

    def _left_over(self, pool: Pool, cells: Relation) -> int:
        return int(pool.ws.fetch("pipeline/pool:left_over", classes=pool.classes.table, cells=cells)[0][0])

    def _reads(self, job: Job, group: Group) -> set[Field]:
        """The columns on which a group's values depend."""
        exprs: list[Expr | None] = [job.scope.expr(text) for place, text in references(self) if place[0] != "impute"]
        exprs += self.enforced(job).values()
        for field in group.fields:
            exprs += [field.applies, field.min, field.max, self.adjustment(job, field)]
        return set(group.fields).union(*(expr.reads for expr in exprs if expr))
