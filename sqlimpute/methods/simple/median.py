"""The class median."""

from typing import ClassVar, Literal

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.simple.class_statistic import ClassStatistic, tallies, with_statistics
from sqlimpute.pipeline.pool import Training


class Median(ClassStatistic):
    """Writes the weighted median of the class's donors. An even split averages the two middle values."""

    is_numeric: ClassVar[bool] = True

    method: Literal["median"] = "median"

    @property
    def is_smooth(self) -> bool:
        return False

    def statistics(self, training: Training) -> Relation:
        ws, classes = training.ws, training.classes_with({})
        counted = tallies(training, classes, training.fields, "double")
        halves = ws.table("halves", "methods/simple/median:halves", tallies=counted)
        within = ["class_id", "target"]
        summed = cumulative_sums(ws, counted, partition=within, order=["value"], sums={"weight_so_far": "weight"})
        medians = ws.view("medians", "methods/simple/median:medians", summed=summed, halves=halves)
        fitted = with_statistics(classes, [(medians, training.fields)])
        ws.drop(counted)
        return fitted
