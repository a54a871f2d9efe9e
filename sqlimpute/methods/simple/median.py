"""The class median."""

from typing import ClassVar, Literal

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.simple.class_statistic import ClassStatistic, by_type, tallies, with_statistics
from sqlimpute.pipeline.pool import Training


class Median(ClassStatistic):
    """Writes the weighted median of the class's donors. An even split averages the two middle values."""

    is_numeric: ClassVar[bool] = True

    method: Literal["median"] = "median"

    @property
    def is_smooth(self) -> bool:
        return False

    def takes(self, target: Field) -> bool:
        return target.is_number or target.kind in ("date", "timestamp")

    def statistics(self, training: Training) -> Relation:
        ws, classes, found = training.ws, training.classes_with({}), []
        for value_type, fields in by_type(training.fields, lambda field: "double" if field.is_number else field.type):
            counted = tallies(training, classes, fields, value_type)
            halves = ws.table("halves", "methods/simple/median:halves", tallies=counted)
            within = ["class_id", "target"]
            summed = cumulative_sums(ws, counted, partition=within, order=["value"], sums={"weight_so_far": "weight"})
            options = {"summed": summed, "halves": halves, "kind": fields[0].kind}
            found.append((ws.view("medians", "methods/simple/median:medians", **options), fields))
        return with_statistics(classes, found)
