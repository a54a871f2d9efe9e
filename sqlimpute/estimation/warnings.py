"""Warnings against the known mistakes in analysing imputed data (Kalton and Kasprzyk 1986, section 3)."""

from collections.abc import Mapping, Sequence
from typing import cast

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Check
from sqlimpute.estimation.dependencies import Dependencies
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.method import Method
from sqlimpute.spec.estimate import Estimate


def has_donors(done: StepRecord) -> bool:
    """Whether the step gave its recipients the values of single records."""
    return cast(Method, done.step).copies_values and any("donor_id" in change.extras for change in done.changes)


def is_prorating(done: StepRecord) -> bool:
    return any(change.status == "adjusted" for change in done.changes)


def warn_of_bias(
    estimate: Estimate, sample: Sample, statistic: Statistic, filling: Sequence[StepRecord], dependencies: Dependencies
) -> None:
    job, formula = sample.records.job, estimate.formula
    outcome = job.scope.expr(formula.outcome).reads if formula else statistic.reads
    # A domain that is picked by the record's own key, or by what is estimated, is no relationship to preserve.
    related = (sample.domains.reads | statistic.reads) - outcome - set(job.identity)
    for done in filling:
        step = cast(Method, done.step)
        filled = {field for change in done.changes if change.status == "imputed" for field in change.fields}
        if not step.moves or not filled & statistic.reads:
            continue
        writes_means = not (step.is_random or has_donors(done) or job.has_copies)
        is_joint = has_donors(done) or all(len(served.fields) > 1 for served in done.served)
        ignored = related - dependencies.inputs[done.name] - (set(done.targets) if is_joint else set())
        if ignored and filled & outcome:
            sample.warn(
                f"step {done.name} imputed {_named(filled & outcome)} without regard to {_named(ignored)}, so "
                f"{'its coefficients' if formula else 'differences between its domains'} shrink towards 0. "
                "Add it to the step's classes or predictors."
            )
        if writes_means and statistic.is_spread_dependent:
            sample.warn(
                f"step {done.name} writes typical values of {_named(filled & statistic.reads)} with no residual, "
                "which narrows the distribution and biases this statistic. "
                "Use a hot deck, predictive mean matching or random residuals."
            )


def warn_of_adjusted(sample: Sample, filling: Sequence[StepRecord], inherited: Mapping[str, set[Field]]) -> None:
    """Says what the adjusted variance leaves out."""
    ws, domains = sample.ws, sample.domains
    for expr in (*domains.by, domains.where):
        if expr and any(field.is_target for field in expr.reads):
            sample.warn(
                f"its domains depend on `{expr.name}`, which is imputed. The adjusted variance takes them as fixed."
            )
    for done in filter(is_prorating, filling):
        sample.warn(f"the adjusted variance moves imputed values as they were before step {done.name} scaled them.")
    for done in filling:
        if fields := inherited[done.name]:
            sample.warn(
                f"step {done.name} reads {_named(fields)}, which an earlier step imputed. "
                "The adjusted variance takes those values as fixed; reimpute does not."
            )
        _warn_of_clamping(sample, done)
    if sample.design.fpc:
        large_fractions = ws.view("large_fractions", "estimation/results:large_fractions", strata=sample.design.strata)
        problem = "The adjusted variance is too small where the fpc shows that more than 10% of a stratum is sampled"
        ws.warn_of(Check(large_fractions, problem, "Leave out design.fpc for a variance that errs on the large side."))


def inherited_values(dependencies: Dependencies, history: Sequence[StepRecord]) -> dict[str, set[Field]]:
    """For each step, the columns that it reads after an earlier step gave them values that move with the weights."""
    moving: set[Field] = set()
    found = {}
    for done in history:
        step = cast(Method, done.step)
        reads = set(dependencies.inputs[done.name])
        if isinstance(step, Imputes) and step.use_imputed:
            reads |= set(done.targets)
        found[done.name] = moving & reads
        if (step.moves and done.served) or found[done.name]:
            moving |= {field for change in done.changes if change.status != "flagged" for field in change.fields}
    return found


def _warn_of_clamping(sample: Sample, done: StepRecord) -> None:
    step = cast(Method, done.step)
    is_clamped = step.moves and not (step.copies_values or step.is_random)
    for change in done.changes if is_clamped else []:
        for field in (field for field in change.fields if field.min or field.max):
            rows = sample.ws.view(
                "clamped",
                "estimation/results:clamped",
                cells=change.cells,
                records=done.after.reading([field]),
                field=field,
            )
            problem = f"The adjusted variance moves values of '{field.name}' that step {done.name} held at a bound"
            sample.ws.warn_of(Check(rows, problem, "reimpute applies the bounds again in each replicate."))


def _named(fields: set[Field]) -> str:
    return ", ".join(f"'{field.name}'" for field in sorted(fields, key=lambda field: field.position))
