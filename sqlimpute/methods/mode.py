"""The class mode."""

from typing import ClassVar, Literal

from sqlimpute.pipeline.class_value import from_class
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
        return from_class(pool, pool.ws.view("modes", "methods/mode", pool=pool), "mode")
