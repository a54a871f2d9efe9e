"""The convergence table: the mean of each target's draws in each round and copy, and how far the copies agree."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import as_number
from sqlimpute.methods.chained.store import Store, batches, role
from sqlimpute.methods.chained.variables import ModelVariable

_TYPES = {
    "step": "varchar",
    "variable": "varchar",
    "category": "varchar",
    "iteration": "integer",
    "imputation": "integer",
    "mean": "double",
    "r_hat": "double",
}

# A variable, and the category whose share is followed, if any.
Series = tuple[str, str | None]


class Convergence:
    def __init__(self, targets: Mapping[Field, ModelVariable]) -> None:
        self._targets = targets
        self._means: dict[Series, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))

    def record(self, store: Store, iteration: int, drawn: Sequence[Field]) -> None:
        """Notes the means as a round leaves them."""
        for fields in batches(drawn):
            values = {
                (field.name, category): (field, value)
                for field in fields
                for category, value in _followed(self._targets[field]).items()
            }
            columns = {column for field in fields for column in (role(field), *self._targets[field].columns)}
            options = {"rows": store.changing(columns), "series": values.values()}
            for copy, *means in store.ws.fetch("methods/chained/results:means", **options):
                for series, mean in zip(values, means, strict=True):
                    if mean is not None:
                        self._means[series][iteration][copy] = mean

    def table(self, ws: Workspace, step: str) -> Relation:
        return ws.values("convergence", _TYPES, ((step, *row) for row in self._rows()))

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for series, rounds in self._means.items():
            for iteration, means in rounds.items():
                recent = [rounds.get(earlier, {}) for earlier in range(iteration // 2 + 1, iteration + 1)]
                copies = [copy for copy in means if all(copy in one for one in recent)]
                statistic = r_hat(np.array([[one[copy] for one in recent] for copy in copies], ndmin=2))
                yield from ((*series, iteration, copy, mean, statistic) for copy, mean in means.items())


def _followed(target: ModelVariable) -> dict[str | None, str]:
    if target.is_labelled:
        return dict(target.indicators.items())
    return {None: as_number(target.expr)}


def r_hat(chains: Array) -> float | None:
    """Gelman and Rubin's potential scale reduction, for a row of values from each chain. It is near 1 if they agree."""
    copies, length = chains.shape
    if copies < 2 or length < 2:
        return None
    within = chains.var(axis=1, ddof=1).mean()
    if within <= 1e-24 * (chains**2).mean():
        return None
    return float(np.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within))
