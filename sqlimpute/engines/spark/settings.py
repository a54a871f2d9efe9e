"""The settings of Spark that would change a result, or make a run slow. A managed session refuses most of them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from sqlimpute.engines.sharing import shared_by
from sqlimpute.errors import EngineError

# Otherwise ${...} in a column's name would be replaced.
SUBSTITUTION = "spark.sql.variable.substitute"
TIME_ZONE = "spark.sql.session.timeZone"
# Where a shuffle puts a class in one partition, coalescing has one task read it, even if the join is then broadcast.
COALESCING = "spark.sql.adaptive.coalescePartitions.enabled"
# Constraints are carried across checkpoints, and their number can double with each one.
CONSTRAINTS = "spark.sql.constraintPropagation.enabled"

_FOR_RESULTS = {
    "spark.sql.ansi.enabled": "true",
    "spark.sql.ansi.enforceReservedKeywords": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.crossJoin.enabled": "true",
    "spark.sql.decimalOperations.allowPrecisionLoss": "true",
    "spark.sql.groupByAliases": "true",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.orderByOrdinal": "true",
    "spark.sql.legacy.statisticalAggregate": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.parser.quotedRegexColumnNames": "false",
    "spark.sql.timestampType": "TIMESTAMP_LTZ",
}
# These matter only to some statements, which the adapter refuses if it must.
_FOR_SOME_RESULTS = {SUBSTITUTION: "false", TIME_ZONE: "UTC"}
_FOR_SPEED = {
    CONSTRAINTS: "false",
    # The next three keep a large class spread over the tasks. A table of few classes leaves most partitions empty,
    # and Spark would for that reason not broadcast it.
    "spark.sql.adaptive.nonEmptyPartitionRatioForBroadcastJoin": "0",
    # A window or a sum within a class would otherwise reuse a partitioning by the class alone.
    "spark.sql.requireAllClusterKeysForDistribution": "true",
    # For a large class among too many to broadcast.
    "spark.sql.adaptive.forceOptimizeSkewedJoin": "true",
}


class Settings:
    """Those of one session. Runs in several threads share them: the first changes them, and the last puts them back."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._shared = shared_by(session)

    @contextmanager
    def pinned(self) -> Iterator[None]:
        with self._shared.lock:
            self._shared.runs += 1
        try:
            self.change({**_FOR_RESULTS, **_FOR_SOME_RESULTS, **_FOR_SPEED})
            # One that cannot even be read cannot have been changed from its default by the caller.
            wrong = [name for name, value in _FOR_RESULTS.items() if not self._may_be(name, value)]
            if wrong:
                raise refused(wrong[0])
            yield
        finally:
            with self._shared.lock:
                self._shared.runs -= 1
                if not self._shared.runs:
                    self._restore()

    def change(self, settings: Mapping[str, str]) -> None:
        """Until the last run ends. What the session refuses stays as it is."""
        conf = self._session.conf
        with self._shared.lock:
            for name, value in settings.items():
                with suppress(Exception):  # each platform refuses with an error of its own
                    if name not in self._shared.saved and str(self.value(name)).lower() != value.lower():
                        own = conf.get(name, None)  # None if it has its default
                        conf.set(name, value)
                        self._shared.saved[name] = own

    def value(self, name: str) -> str | None:
        with suppress(Exception):
            return str(self._session.conf.get(name))
        return None

    def _may_be(self, name: str, value: str) -> bool:
        return (self.value(name) or value).lower() == value.lower()

    def _restore(self) -> None:
        while self._shared.saved:
            name, own = self._shared.saved.popitem()
            with suppress(Exception):
                if own is None:
                    self._session.conf.unset(name)
                else:
                    self._session.conf.set(name, own)


def refused(name: str, reason: str = "a run") -> EngineError:
    value = (_FOR_RESULTS | _FOR_SOME_RESULTS)[name]
    return EngineError(f"spark: {reason} needs {name} = {value}, which this session refuses. Set it on the cluster.")
