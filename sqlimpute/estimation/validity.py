"""Which variance methods are valid for a statistic after some steps. A why_not function gives None if it is."""

from collections.abc import Collection, Mapping

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.estimation.query import WEIGHT, Query
from sqlimpute.estimation.rao_shao import is_linear
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.totals import Proportion, RatioOfTotals
from sqlimpute.pipeline.bases import Imputes, Writes
from sqlimpute.pipeline.method import Method
from sqlimpute.pipeline.runner import steps_of

Steps = Mapping[str, Method]


def writing(job: Job, fields: set[Field]) -> Steps:
    """The steps that may write one of these columns."""
    return {name: step for name, step in steps_of(job).items() if fields & set(step.targets(job))}


def inputs_of(job: Job, step: Method) -> set[Field]:
    """The columns that a step's options name, besides its targets, and those of the edits that it reasons from."""
    return {field for expr in step.inputs(job) for field in expr.reads}


def why_not_adjusted(job: Job, statistic: Statistic, steps: Steps) -> str | None:
    if not isinstance(statistic, RatioOfTotals | Proportion):
        return "it serves only means, totals, ratios and proportions"
    for name, step in steps.items():
        targets = set(step.targets(job))
        for expr in (expr for expr in statistic.needs if expr.reads & targets):
            if reason := step.why_not_adjustable(job) or _why_weights_are_ignored(job, name, step):
                return f"in step {name}, {reason}"
            is_altered = isinstance(step, Writes) and step.adjust is not None
            is_donated = step.copies_values and not is_altered and set(expr.fields) <= targets
            is_straight = isinstance(statistic, RatioOfTotals) and is_linear(expr, targets)
            if step.moves and (expr.lags or not (is_straight or is_donated)):
                subject = "a share of" if isinstance(statistic, Proportion) else "the value"
                return f"{subject} `{expr.text}` is not linear in the values that step {name} imputes"
    return None


def why_not_reimputed(job: Job, statistic: Statistic, reads: set[Field], *, allows_random: bool) -> str | None:
    if isinstance(statistic, Query) and not statistic.reads_weight:
        return f"the query does not read {WEIGHT}, the column by which replicates differ"
    rough = [name for name, step in leading_to(job, reads).items() if not step.is_smooth]
    if rough and not allows_random:
        return (
            f"step {rough[0]} is random or not smooth, so it can be run again only where design.replicates is "
            "brr without Fay, or bootstrap"
        )
    return None


def why_not_donor_weighted(statistic: Statistic, steps: Steps, donating: Collection[str]) -> str | None:
    if statistic.gives_variance:
        return "a query states its own variance"
    modelled = [name for name, step in steps.items() if step.moves and name not in donating]
    return f"step {modelled[0]} has no donors to take the weights" if modelled else None


def leading_to(job: Job, reads: set[Field]) -> Steps:
    """The steps on which these columns, or the weights, may depend."""
    wanted, found = set(reads), {}
    for name, step in reversed(steps_of(job).items()):
        rules = [rule for field in wanted for rule in (field.applies, field.min, field.max) if rule]
        wanted = wanted.union(*(rule.reads for rule in rules))
        if step.reweights or wanted & set(step.targets(job)):
            found[name] = step
            edits = step.enforced(job) if isinstance(step, Imputes) else job.edits
            wanted = wanted.union(inputs_of(job, step), step.targets(job), *(edit.reads for edit in edits.values()))
    return dict(reversed(found.items()))


def _why_weights_are_ignored(job: Job, name: str, step: Method) -> str | None:
    steps = steps_of(job)
    follows_weighting = any(earlier.reweights for earlier in list(steps.values())[: list(steps).index(name)])
    is_unweighted = isinstance(step, Imputes) and step.moves and not step.is_weighted(job)
    return "the adjusted weights are not used" if follows_weighting and is_unweighted else None
