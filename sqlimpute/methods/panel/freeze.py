"""Keeps the published imputations of older periods (Hidiroglou and Berthelot 1986, section 3)."""

from typing import Annotated, ClassVar, Literal

import pydantic

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.methods.panel.base import require_panel
from sqlimpute.pipeline.imputation import Imputation
from sqlimpute.pipeline.pool import Level, Proposal
from sqlimpute.spec.base import Expression


class Freeze(Imputation):
    """Fills gaps with their `published` values, except in the source's last `open_periods` periods."""

    uses_donors: ClassVar[bool] = False
    moves: ClassVar[bool] = False
    no_value: ClassVar[str] = "its period is still open"

    method: Literal["freeze"] = "freeze"
    published: Expression
    open_periods: Annotated[int, pydantic.Field(ge=0, le=100_000)]

    def writes_fractions(self, job: Job, target: Field) -> bool:
        return job.scope.expr(self.published).kind in ("float", "decimal") or super().writes_fractions(job, target)

    def check(self, job: Job, findings: Findings) -> None:
        super().check(job, findings)
        require_panel(job, self.method, findings)
        if len(targets := self.targets(job)) > 1:
            findings.add("impute", "`published` is the value of one column. Give each column a step of its own.")
        with findings.at("published"):
            targets[0].check_takes(job.scope.expr(self.published))

    def recipient_needs(self, job: Job) -> list[Expr]:
        return [job.scope.expr(self.published)]

    def fallback(self, level: Level) -> Proposal:
        options = {"published": level.scope.expr(self.published).usable, "open_periods": self.open_periods}
        return Proposal(level.ws.view("frozen", "methods/panel/freeze", pool=level, **options))
