"""The class median."""

from typing import ClassVar, Literal

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.methods.simple.class_value import from_class
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Pool, Proposal


class Median(Imputation):
    """Writes the weighted median of the class's donors. An even split averages the two middle values."""

    is_numeric: ClassVar[bool] = True

    method: Literal["median"] = "median"

    @property
    def is_smooth(self) -> bool:
        return False

    def propose(self, pool: Pool) -> Proposal:
        ws = pool.ws
        tallies = ws.table("tallies", "methods/simple/class_value:tallies", pool=pool)
        halves = ws.table("halves", "methods/simple/median:halves", tallies=tallies)
        summed = cumulative_sums(ws, tallies, partition=["class_id"], order=["value"], sums={"weight_so_far": "weight"})
        return from_class(
            pool, ws.view("medians", "methods/simple/median:medians", summed=summed, halves=halves), "median"
        )
