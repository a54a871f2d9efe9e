"""Households, or other groups of records that are treated as one. A unit lies within one copy and one period."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check
from sqlimpute.records.state import Records


@dataclass(frozen=True)
class Units:
    records: Records
    by: Sequence[Expr]

    @property
    def keys(self) -> list[str]:
        """SQL over the records' columns for each value that the members of a unit share."""
        return ["copy_id", *["period_index"] * bool(self.records.job.period), *(expr.sql for expr in self.by)]

    @property
    def partition(self) -> str:
        return render("records/units:partition", keys=self.keys)

    def require_known(self, step: str) -> None:
        """Stops if a record's unit is missing, since all such records would count as one unit."""
        records = self.records.reading(field for expr in self.by for field in expr.reads)
        unknown = records.ws.view("without_unit", "records/units:unknown", records=records, by=self.by)
        problem = f"Step {step}: a record's unit ({', '.join(expr.name for expr in self.by)}) is missing"
        records.ws.require(Check(unknown, problem, "Fill it in, or give such a record a unit of its own."))


def warn_of_unclustered_design(job: Job, unit: Sequence[str]) -> None:
    design = job.spec.design
    is_supplied = design.replicates is not None and design.replicates.method == "supplied"
    if unit and job.spec.estimates and not (design.psu or is_supplied):
        job.warnings.append(
            f"The members of a unit ({', '.join(unit)}) share values, but the variances take each record as sampled "
            "by itself. If the units were sampled, set design.psu to them."
        )
