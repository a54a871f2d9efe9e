"""What one visit to a target learns, and the plain tables that hold it for other records."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting.sums import Array
from sqlimpute.methods.chained.classes import ModelClass
from sqlimpute.methods.chained.target import ChainTarget
from sqlimpute.pipeline.fitted import Fitted

_COEFFICIENT = "coefficient"
# One row per number. `place` tells the linear predictors or the categories apart. The intercept has no term, and a
# term whose coefficient is 0 has no row.
_TYPES = {
    "equation": "varchar",
    "class_id": "bigint",
    "parameter": "varchar",
    "place": "integer",
    "predictor": "varchar",
    "term": "varchar",
    "value": "double",
}


@dataclass(frozen=True)
class Parameters:
    """What one equation draws with. The first axis of each array is the class."""

    classes: list[ModelClass]
    # The positions, from 1, of the target's terms that any class uses.
    terms: list[int]
    # class x linear predictor x (1 and the terms).
    coefficients: Array
    # By name, class x place: such as a residual deviation, or marks of the categories that the donors have.
    others: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class ModelFit:
    """All that a conditional model may know when it predicts."""

    # By Equation.part. One that no class has the donors for is left out.
    equations: dict[str, Parameters] = field(default_factory=dict)
    # Stored tables, such as pmm's donors. Their fit_id is the class_id of the model's classes.
    tables: dict[str, Relation] = field(default_factory=dict)

    def as_tables(self, target: ChainTarget) -> Fitted:
        ws, names = target.run.ws, [(None, None), *target.term_names]
        rows: list[tuple[object, ...]] = []
        for part, own in self.equations.items():
            ids, terms = [one.model_id for one in own.classes], [names[position] for position in (0, *own.terms)]
            rows += [
                (part, ids[one], _COEFFICIENT, place, *terms[column], float(value))
                for (one, place, column), value in np.ndenumerate(own.coefficients)
                if value or not column
            ]
            rows += [
                (part, ids[one], name, place, None, None, float(value))
                for name, array in own.others.items()
                for (one, place), value in np.ndenumerate(array)
            ]
        return Fitted(target.classes.table, {"parameters": ws.values("parameters", _TYPES, rows), **self.tables})

    @classmethod
    def from_tables(cls, target: ChainTarget, fitted: Fitted) -> "ModelFit":
        """The fit, for the classes that the target's records fall into."""
        tables, classes = dict(fitted.tables), target.classes.by_id
        positions = {name: position for position, name in enumerate([(None, None), *target.term_names])}
        numbers: dict[str, dict[tuple[str, int, int, int], float]] = defaultdict(dict)
        for part, class_id, name, place, predictor, term, value in target.run.ws.rows(tables.pop("parameters")):
            if class_id in classes:
                numbers[part][name, class_id, place, positions[predictor, term]] = value
        return cls({part: _parameters(found, classes) for part, found in numbers.items()}, tables)


def _parameters(numbers: dict[tuple[str, int, int, int], float], classes: dict[int, ModelClass]) -> Parameters:
    """`numbers` are keyed by the parameter's name, the class_id, the place and the term's position."""
    rows = {class_id: row for row, class_id in enumerate(sorted({key[1] for key in numbers}))}
    columns = {position: column for column, position in enumerate(sorted({key[3] for key in numbers}))}
    widths = {_COEFFICIENT: 0} | {name: place + 1 for name, _, place, _ in sorted(numbers, key=lambda key: key[2])}
    arrays = {name: np.zeros((len(rows), width, len(columns))) for name, width in widths.items()}
    for (name, class_id, place, position), value in numbers.items():
        arrays[name][rows[class_id], place, columns[position]] = value
    coefficients = arrays.pop(_COEFFICIENT)
    others = {name: array[:, :, 0] for name, array in arrays.items()}
    return Parameters([classes[class_id] for class_id in rows], list(columns)[1:], coefficients, others)
