"""The class mean (Kalton and Kasprzyk 1986, section 3)."""

from typing import ClassVar, Literal

from sqlimpute.binding.job import Job
from sqlimpute.methods.simple.class_value import from_class
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.pipeline.rao_shao import ClassRatio


class Mean(Imputation):
    """Writes the weighted mean of the class's donors."""

    is_numeric: ClassVar[bool] = True

    method: Literal["mean"] = "mean"

    def expectation(self, job: Job, value: str) -> ClassRatio:
        return ClassRatio(value)

    def propose(self, pool: Pool) -> Proposal:
        return from_class(pool, pool.ws.view("means", "methods/simple/mean", pool=pool), "mean")
