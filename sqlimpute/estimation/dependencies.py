"""Which steps a set of columns depends on. Each step's options are read once, however many estimates ask."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from sqlimpute.binding.fields import Field, with_rules
from sqlimpute.binding.job import Job
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.method import Method
from sqlimpute.pipeline.runner import steps_of

Steps = Mapping[str, Method]


class Dependencies:
    def __init__(self, job: Job) -> None:
        self.job, self.steps = job, steps_of(job)

    @cached_property
    def targets(self) -> dict[str, set[Field]]:
        return {name: set(step.targets(self.job)) for name, step in self.steps.items()}

    @cached_property
    def inputs(self) -> dict[str, set[Field]]:
        """The columns that each step's options name, besides its targets, and those of the edits it reasons from."""
        return {name: {f for expr in step.inputs(self.job) for f in expr.reads} for name, step in self.steps.items()}

    @cached_property
    def after_weighting(self) -> set[str]:
        """The steps that see adjusted weights."""
        first = next((place for place, step in enumerate(self.steps.values()) if step.reweights), len(self.steps))
        return set(list(self.steps)[first + 1 :])

    def writing(self, fields: set[Field]) -> Steps:
        """The steps that may write one of these columns."""
        return {name: step for name, step in self.steps.items() if not fields.isdisjoint(self.targets[name])}

    def leading_to(self, reads: set[Field]) -> Steps:
        """The steps on which these columns, or the weights, may depend, also by way of the edits."""
        wanted, added, found = set(reads), set(reads), {}
        for name, step in reversed(self.steps.items()):
            rules = [rule for field in added for rule in (field.applies, field.min, field.max) if rule]
            added = {field for rule in rules for field in rule.reads} - wanted
            wanted |= added
            if step.reweights or not wanted.isdisjoint(self.targets[name]):
                found[name] = step
                edits = step.enforced(self.job) if isinstance(step, Imputes) else self.job.edits
                added |= self.inputs[name].union(self.targets[name], *(edit.reads for edit in edits.values())) - wanted
                wanted |= added
        return dict(reversed(found.items()))

    def needed_for(self, fields: Iterable[Field]) -> set[str]:
        """The steps to run so that these columns, and the weights, come out as they do after every step."""
        wanted, found = with_rules([*fields, *self.job.framing]), set()
        for name, step in reversed(self.steps.items()):
            if step.reweights or not wanted.isdisjoint(self.targets[name]):
                found.add(name)
                wanted |= self._reads[name]
        return found

    @cached_property
    def _reads(self) -> dict[str, set[Field]]:
        return {name: with_rules(step.reads(self.job, step.targets(self.job))) for name, step in self.steps.items()}
