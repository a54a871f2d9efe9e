"""A replicate scheme, described by what it does to weighted sums, so that rows x replicates are never built."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from sqlimpute.compiler.workspace import Relation
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign


class Scheme(ABC):
    """Replicates come in blocks. Those of one block differ only in the PSU that each drops.

    A block is a stratum in the jackknife, and a single replicate in every other scheme.
    """

    blocks_are_strata: ClassVar[bool] = False

    def __init__(self, design: SampleDesign) -> None:
        self.design, self.ws = design, design.ws

    @property
    def df(self) -> int | None:
        """The degrees of freedom, where they are not the design's."""
        return None

    @property
    def most_df(self) -> int | None:
        """The degrees of freedom that the number of replicates allows, where the design may have more."""
        return None

    @property
    def allows_random_steps(self) -> bool:
        """Whether a random or unsmooth step may be run again in each replicate."""
        return False

    @cached_property
    def blocks(self) -> Relation:
        """block_id, its number of `replicates`, and the `coefficient` of each one's squared deviation."""
        return self.ws.view("blocks", "replicates/scheme:blocks", replicates=self.replicates)

    @abstractmethod
    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        """How far each replicate moves the sum of each measure: the keys, block_id, psu_id and the measures.

        `rows` has row_id, copy_id, stratum_id, psu_id, the keys (never NULL) and the weighted measures. A result row
        whose psu_id is NULL is common to its block. One with a psu_id adds to it, in the replicate that drops that PSU.
        """

    def condensed(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        """Rows that have the same sums and deltas, and are fewer where the scheme allows."""
        return rows

    @cached_property
    @abstractmethod
    def replicates(self) -> Relation:
        """One row per replicate: `replicate`, which counts from 1 alike on every engine, and its `coefficient`."""

    @abstractmethod
    def weights(self, start: Records, copies: Relation) -> Relation:
        """Records.weights for `copies`, which has copy_id, its `replicate` and the original_id of a copy of `start`."""


class PsuScheme(Scheme):
    """A scheme that multiplies the weights of each PSU by a factor."""

    @abstractmethod
    def factors(self, chosen: Relation) -> Relation:
        """replicate, psu_id and `factor`, for the `chosen` rows of `replicates`. A PSU with no row keeps its weight."""

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        options = {"keys": keys, "measures": measures}
        sums = self.ws.view("psu_sums", "replicates/scheme:sums", rows=rows, **options)
        return self.ws.table("deltas", "replicates/scheme:deltas", sums=sums, factors=self._all_factors, **options)

    def condensed(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        return self.ws.table("psu_sums", "replicates/scheme:sums", rows=rows, keys=keys, measures=measures)

    def weights(self, start: Records, copies: Relation) -> Relation:
        chosen = self.ws.view("chosen", "replicates/scheme:chosen", replicates=self.replicates, copies=copies)
        options = {"records": self.design.attach(start.own), "copies": copies, "factors": self.factors(chosen)}
        return self.ws.view("weights", "replicates/scheme:weights", **options)

    @cached_property
    def _all_factors(self) -> Relation:
        return self.factors(self.replicates)
