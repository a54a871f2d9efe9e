"""A replicate scheme, described by what it does to weighted sums, so that rows x replicates are never built."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from sqlimpute.compiler.workspace import Relation
from sqlimpute.replicates.design import SampleDesign


class Scheme(ABC):
    """Replicates come in blocks. Those of one block differ only in the PSU that each drops."""

    def __init__(self, design: SampleDesign) -> None:
        self.design, self.ws = design, design.ws

    @cached_property
    @abstractmethod
    def blocks(self) -> Relation:
        """block_id, its number of `replicates`, and the `coefficient` of each one's squared deviation."""

    @abstractmethod
    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        """How far each replicate moves the sum of each measure: the keys, block_id, psu_id and the measures.

        `rows` has row_id, copy_id, stratum_id, psu_id, the keys (never NULL) and the weighted measures. A result row
        whose psu_id is NULL is common to its block. One with a psu_id adds to it, in the replicate that drops that PSU.
        """
