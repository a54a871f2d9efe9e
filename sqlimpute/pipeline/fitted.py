"""What steps learn from the records, in a form that can be applied to other records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlimpute.compiler.workspace import Relation

# The step's name, and then what tells its models apart, such as the targets' names and the level.
ModelKey = tuple[str | int, ...]


@dataclass(frozen=True)
class Fitted:
    """One model, as plain tables. They are all that predicting may know of the records that it was fitted on.

    `classes` ties each class_id to the class's values, as Classes.table does. A column of the records keeps its `id`,
    which depends on its name alone. Each may be a view, so that a run pays nothing for a table that it does not read.
    """

    classes: Relation
    tables: Mapping[str, Relation] = field(default_factory=dict)
    # What the variance needs of the fit, such as its design matrix. A model that is applied later does not have it.
    details: Any = None


@dataclass
class Models:
    """The models of a job's steps. Given to a run, it is either filled or, if it `is_complete`, applied.

    Models that are kept here cover every class, level and target, and not only those that have gaps.
    """

    fitted: dict[ModelKey, Fitted] = field(default_factory=dict)
    is_complete: bool = False

    def get(self, key: ModelKey, fit: Callable[[], Fitted]) -> Fitted:
        if not self.is_complete:
            self.fitted[key] = fit()
        return self.fitted[key]
