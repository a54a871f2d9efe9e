"""The delete-one-PSU jackknife. A replicate differs from the sample in one stratum, so the cost is linear."""

from collections.abc import Sequence
from functools import cached_property

from sqlimpute.compiler.workspace import Relation
from sqlimpute.replicates.scheme import Scheme


class Jackknife(Scheme):
    @cached_property
    def blocks(self) -> Relation:
        return self.ws.view("blocks", "replicates/jackknife:blocks", strata=self.design.strata)

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        options = {"keys": keys, "measures": measures}
        sums = self.ws.table("psu_sums", "replicates/jackknife:sums", rows=rows, **options)
        return self.ws.view("deltas", "replicates/jackknife:deltas", sums=sums, blocks=self.blocks, **options)
