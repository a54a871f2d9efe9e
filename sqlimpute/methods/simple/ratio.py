"""Ratio imputation (Kalton and Kasprzyk 1986, section 3)."""

from typing import ClassVar, Literal

from sqlimpute.binding.fields import Expr
from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.methods.simple.class_value import from_class
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.pipeline.rao_shao import ClassRatio
from sqlimpute.spec.base import Number


class Ratio(Imputation):
    """Writes the auxiliary x times sum(w y) / sum(w x), over the donors that have both."""

    is_numeric: ClassVar[bool] = True
    no_value: ClassVar[str] = "the auxiliary sums to zero in its class, which gives no ratio"

    method: Literal["ratio"] = "ratio"
    auxiliary: Number
    default: Number | None = None

    def recipient_needs(self, job: Job) -> list[Expr]:
        return [job.scope.expr(self.auxiliary)]

    def expectation(self, job: Job, value: str) -> ClassRatio:
        auxiliary = job.scope.expr(self.auxiliary).number
        return ClassRatio(value, denominator=auxiliary, multiplier=auxiliary)

    def propose(self, pool: Pool) -> Proposal:
        auxiliary = pool.scope.expr(self.auxiliary).number
        ratios = pool.ws.view("ratios", "methods/simple/ratio:ratios", pool=pool, auxiliary=auxiliary)
        return from_class(pool, ratios, "ratio", auxiliary)

    def fallback(self, pool: Pool) -> Proposal | None:
        if self.default is None:
            return None
        factors = [pool.scope.expr(text).number for text in (self.default, self.auxiliary)]
        return pool.propose_to_all({pool.field: render("binding/cells:product", factors=factors)})
