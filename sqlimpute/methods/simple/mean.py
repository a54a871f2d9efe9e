"""The class mean (Kalton and Kasprzyk 1986, section 3)."""

from typing import ClassVar, Literal

from sqlimpute.binding.job import Job
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.simple.class_statistic import ClassStatistic, fitted_column
from sqlimpute.pipeline.pool import Training
from sqlimpute.pipeline.rao_shao import ClassRatio


class Mean(ClassStatistic):
    """Writes the weighted mean of the class's donors."""

    is_numeric: ClassVar[bool] = True

    method: Literal["mean"] = "mean"

    def expectation(self, job: Job, value: str) -> ClassRatio:
        return ClassRatio(value)

    def statistics(self, training: Training) -> Relation:
        means = {fitted_column(roles.fields[0]): render("methods/simple/mean", roles=roles) for roles in training.roles}
        return training.classes_with(means).table
