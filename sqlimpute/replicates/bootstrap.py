"""The bootstrap of Rao and Wu (1988): each replicate draws n - 1 of a stratum's n PSUs, with replacement."""

from functools import cached_property

from sqlimpute.compiler.random import stream
from sqlimpute.compiler.workspace import Relation
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.scheme import PsuScheme


class Bootstrap(PsuScheme):
    def __init__(self, design: SampleDesign, count: int) -> None:
        super().__init__(design)
        self.count = count

    @property
    def most_df(self) -> int:
        return self.count - 1

    @property
    def allows_random_steps(self) -> bool:
        return True

    @cached_property
    def replicates(self) -> Relation:
        return self.ws.view("replicates", "replicates/scheme:numbered", count=self.count, coefficient=1 / self.count)

    def factors(self, chosen: Relation) -> Relation:
        options = {"chosen": chosen, "places": self.design.places}
        draws = stream(self.design.job.spec.seed, "design.replicates")
        return self.ws.view("factors", "replicates/bootstrap", stream=draws, **options)
