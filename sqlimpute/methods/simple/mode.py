"""The class mode."""

from typing import ClassVar, Literal

from sqlimpute.methods.simple.class_value import from_class
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Pool, Proposal


class Mode(Imputation):
    """Writes the value with the most weight among the class's donors. Ties go to the smallest."""

    copies_values: ClassVar[bool] = True

    method: Literal["mode"] = "mode"

    @property
    def is_smooth(self) -> bool:
        return False

    def propose(self, pool: Pool) -> Proposal:
        ws = pool.ws
        tallies = ws.table("tallies", "methods/simple/class_value:tallies", pool=pool)
        peaks = ws.table("peaks", "methods/simple/mode:peaks", tallies=tallies)
        modes = ws.view("modes", "methods/simple/mode:modes", tallies=tallies, peaks=peaks, field=pool.field)
        return from_class(pool, modes, "mode")
