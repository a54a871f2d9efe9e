"""Ties the fits of a matrix to the classes of a step."""

from collections.abc import Sequence
from functools import cached_property

from sqlimpute.binding.fields import Field
from sqlimpute.fitting.design_matrix import Matrix
from sqlimpute.fitting.posterior import Draws
from sqlimpute.fitting.sums import Array
from sqlimpute.pipeline.pool import Pool


class ClassFits:
    """A matrix whose groups are the pool's classes."""

    def __init__(self, pool: Pool, matrix: Matrix) -> None:
        self.pool, self.matrix, self.ws = pool, matrix, pool.ws

    @cached_property
    def draws(self) -> Draws:
        rows = self.ws.fetch("methods/model/class_fits:names", classes=self.pool.classes.table)
        names = {class_id: (label, int(copy)) for class_id, label, copy in rows}
        return Draws(self.pool.stream("parameters"), [names[class_id] for (class_id,) in self.matrix.keys])

    def publish(self, field: Field, names: Sequence[str], values: Array) -> None:
        """Lists each class's values in the models table. NaN is left out."""
        options = {"listed": self.matrix.listed(names, values), "classes": self.pool.classes.table, "field": field}
        self.pool.run.record.models.append(
            self.ws.view("models", "methods/model/class_fits:models", job=self.pool.job, **options)
        )

    def warn(self, *messages: str) -> None:
        targets = ", ".join(f"'{field.name}'" for field in self.pool.fields)
        for message in messages:
            self.pool.run.warn(f"in the model of {targets}, {message}")
