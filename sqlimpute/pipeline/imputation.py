"""The loop that every imputation method shares: each group of targets, level by level."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from sqlimpute.binding.affine import is_affine, slope
from sqlimpute.binding.fields import Expr, Field, with_rules
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.fitted import Fitted, ModelKey
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.likeness import Residuals
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.pool import Group, Level, Pool, Proposal, Roles, Training
from sqlimpute.pipeline.rao_shao import ClassRatio, RaoShaoAdjustment, ratio_adjustment
from sqlimpute.pipeline.writer import filters_first
from sqlimpute.records.state import Records
from sqlimpute.replicates.scheme import Scheme

# Each has several columns in a statement, and a select list is limited.
_TARGETS_AT_ONCE = 50


class Imputation(Imputes):
    """A method implements `fit` and `predict`, and `expectation` if the adjusted variance can follow it."""

    uses_donors: ClassVar[bool] = True
    # Whether it can fill targets that have their own donors and recipients in the same statements.
    fills_side_by_side: ClassVar[bool] = False
    # Whether it tries all levels in one pass, so that StepRecord.served does not tell them apart.
    fills_levels_at_once: ClassVar[bool] = False
    # The audit's reason when a class had enough donors, and yet there was no value.
    no_value: ClassVar[str] = "its class gave no value"

    def fit(self, training: Training) -> Fitted:
        """The model of each of the level's classes. By default it is their donors."""
        return training.fitted(donors=training.donor_records())

    def predict(self, pool: Pool) -> Proposal:
        """Values for `pool.recipients`, from `pool.model` alone. The tables that it makes are then dropped."""
        raise NotImplementedError

    def fallback(self, level: Level) -> Proposal | None:
        """Values for `level.waiting`, whom no class served."""
        return None

    def unfilled_reasons(self, last: Level, otherwise: str, roles: Roles) -> Relation:
        """As Level.passed_over, after the `last` level that was tried."""
        return last.passed_over(otherwise, roles)

    def why_no_value(self, run: StepRun) -> str:
        return self.no_value

    @property
    def class_lag(self) -> int:
        """How many periods before a recipient's own its class's donors lie."""
        return 0

    def expectation(self, job: Job, value: str) -> ClassRatio | None:
        """The expectation of `value` (SQL), where it is a multiple of a ratio of two sums over the class's donors."""
        return None

    def groups(self, job: Job) -> list[Group]:
        targets = filters_first(self.targets(job))
        if not self.fills_side_by_side:
            return [Group([target]) for target in targets]
        batches: list[list[Field]] = [[]]
        for target in targets:
            if len(batches[-1]) == _TARGETS_AT_ONCE or with_rules(self.reads(job, [target])).intersection(batches[-1]):
                batches.append([])
            batches[-1].append(target)
        return [Group(batch, is_joint=False) for batch in batches]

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
        if self.across_periods:
            return "its classes span periods, each of which has its own replicates"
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

    def residuals(self, done: StepRecord, served: Served, field: Field) -> Residuals | None:
        job = done.before.job
        ratio = self.expectation(job, job.scope.expr(field.name).number)
        if ratio is None:
            return None
        options = {"donors": served.donors, "recipients": served.recipients, "ratio": ratio}
        return Residuals(done.before.ws.view("deviations", "pipeline/rao_shao:deviations", **options))

    def adjustment_slope(self, job: Job, value: Expr) -> str:
        """SQL over a recipient's columns: the factor by which `adjust` passes a move on."""
        adjustment = value.field and self.adjustment(job, value.field)
        return slope(adjustment, "value") if adjustment else "1"

    def apply(self, run: StepRun) -> None:
        if run.job.spec.imputations > 1 and not self.draws_parameters:
            run.warn(f"{self.method} makes no proper draws, so the variance between copies will be too small.")
        for group in self.groups(run.job):
            self.fill(run, run.records.reading(self.reads(run.job, group.fields)), group)

    def fill(self, run: StepRun, records: Records, group: Group) -> None:
        """Writes one group, level by level. A method whose values depend on each other has a loop of its own."""
        earlier: list[Relation] = []
        levels = self.levels(run.job) if self.uses_donors else []
        last = Level(run, self, records, group)
        for level, by in enumerate(levels):
            place = (run, self, records, group, level, by, earlier)
            names: ModelKey = (*(field.name for field in group.fields), len(group.skippable), level)
            last = pool = Pool(run.model(names, partial(self.fit, Training(*place))), *place)
            with run.ws.scratch() as kept:
                proposal = self.predict(pool)
                cells = pool.writer.write(proposal.values, level=level, extras=proposal.extras, keep=["class_id"])
                kept.append(cells)
            run.record.served += [] if run.applies_models else pool.served(cells)
            earlier.append(cells)
            if level + 1 < len(levels) and run.ws.live and not run.fits_all and not pool.left_over(cells):
                break
        else:
            beyond = Level(run, self, records, group, len(levels), [], earlier)
            if rest := self.fallback(beyond):
                beyond.writer.write(rest.values, level=None if levels else 0, extras=rest.extras)
        for roles in last.roles:
            is_constrained = self.has_recipient_constraints(run.job, roles.fields)
            otherwise = (
                self.why_no_value(run) + ", or none that meets its bounds and the enforced edits" * is_constrained
            )
            run.record.passed_over |= dict.fromkeys(roles.fields, self.unfilled_reasons(last, otherwise, roles))
