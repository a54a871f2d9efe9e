"""The jackknives. A replicate differs from the sample in one stratum, so the cost is linear."""

from collections.abc import Sequence
from functools import cached_property

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.replicates.scheme import PsuScheme
from sqlimpute.replicates.sharing import shared


class Jackknife(PsuScheme):
    blocks_are_strata = True

    @cached_property
    def blocks(self) -> Relation:
        return self.ws.view("blocks", "replicates/jackknife:blocks", strata=self.design.strata)

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        options = {"keys": keys, "measures": measures}
        sums = self.ws.view("psu_sums", "replicates/scheme:sums", rows=rows, **options)
        return self.ws.table("deltas", "replicates/jackknife:deltas", sums=sums, blocks=self.blocks, **options)

    @cached_property
    @shared
    def replicates(self) -> Relation:
        dropped = self.ws.view("dropped", "replicates/jackknife:dropped", psus=self.design.psus, blocks=self.blocks)
        return self.ws.stored(cumulative_sums(self.ws, dropped, order=["stratum_id", "psu_id"], number="replicate"))

    def factors(self, chosen: Relation) -> Relation:
        return self.ws.view("factors", "replicates/jackknife:factors", chosen=chosen, psus=self.design.psus)


class PairedJackknife(PsuScheme):
    """One replicate per stratum, which drops its first PSU and doubles its second."""

    @cached_property
    def replicates(self) -> Relation:
        self.design.require_pairs("The paired jackknife")
        return self.ws.view("replicates", "replicates/jackknife:pairs", places=self.design.places)

    def factors(self, chosen: Relation) -> Relation:
        return self.ws.view("factors", "replicates/jackknife:paired_factors", chosen=chosen, places=self.design.places)
