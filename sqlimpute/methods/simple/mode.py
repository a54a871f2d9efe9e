"""The class mode."""

from typing import ClassVar, Literal

from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.simple.class_statistic import ClassStatistic, by_type, tallies, with_statistics
from sqlimpute.pipeline.pool import Training


class Mode(ClassStatistic):
    """Writes the value with the most weight among the class's donors. Ties go to the smallest."""

    copies_values: ClassVar[bool] = True

    method: Literal["mode"] = "mode"

    @property
    def is_smooth(self) -> bool:
        return False

    def statistics(self, training: Training) -> Relation:
        ws, classes, found = training.ws, training.classes_with({}), []
        for _, fields in by_type(training.fields, lambda field: field.type):
            counted = tallies(training, classes, fields)
            peaks = ws.table("peaks", "methods/simple/mode:peaks", tallies=counted)
            modes = ws.view("modes", "methods/simple/mode:modes", tallies=counted, peaks=peaks, field=fields[0])
            found.append((modes, fields))
        return with_statistics(classes, found)
