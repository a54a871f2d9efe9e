"""Cuts very many predictors down to a short list for each target, from one matrix of all their cross-products.

Selecting among hundreds of predictors afresh for each target, class, copy and round would cost that matrix each time.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.least_squares import sweep
from sqlimpute.fitting.sums import Array
from sqlimpute.methods.chained.classes import ClassHierarchy
from sqlimpute.methods.chained.options import Selection
from sqlimpute.methods.chained.selection import promising
from sqlimpute.methods.chained.variables import ModelVariable

# Up to this many predictors, selection sees them all.
_UNSCREENED = 30
_COLUMNS_PER_BLOCK = 100
# With more classes than this, all share one screening.
_MOST_CLASSES = 4


def shortlists(
    ws: Workspace,
    rows: Relation,
    classes: ClassHierarchy,
    candidates: Mapping[ModelVariable, list[ModelVariable]],
    select: Selection,
) -> dict[ModelVariable, list[ModelVariable]]:
    """Each target's likeliest `candidates`: three for each that may be selected. `rows` have class_id."""
    count = 3 * max(select.max_predictors or 5, 5)
    to_screen = [target for target, others in candidates.items() if len(others) > max(_UNSCREENED, count)]
    if not to_screen:
        return dict(candidates)
    predictors = dict.fromkeys(other for target in to_screen for other in candidates[target])
    values = {other: [term.value for term in other.terms] for other in predictors}
    outcomes = {target: _outcomes(target) for target in to_screen}
    distinct = dict.fromkeys(value for part in (*values.values(), *outcomes.values()) for value in part)
    places = {value: place for place, value in enumerate(distinct, 1)}
    columns = {other: [places[value] for value in values[other]] for other in predictors}
    matrices = _centred_products(ws, rows, classes, list(places))

    lists = dict(candidates)
    for target in to_screen:
        owners = {column: other for other in candidates[target] for column in columns[other]}
        wanted = [places[value] for value in outcomes[target]]
        found = {owners[column] for matrix in matrices for column in promising(matrix, list(owners), wanted, count)}
        lists[target] = [other for other in candidates[target] if other in found]
    return lists


def _outcomes(target: ModelVariable) -> list[str]:
    if target.is_labelled:
        return list(target.indicators.values())[1:]
    return [target.scaled, *[target.is_not_zero] * (target.model == "two_part")]


def _centred_products(ws: Workspace, rows: Relation, classes: ClassHierarchy, values: Sequence[str]) -> list[Array]:
    """The cross-products of the `values` (SQL), from position 1 on, in the first copy. A gap counts as the mean."""
    copy = classes.copies[0]
    by_class = sum(cell[1] == copy for cell in classes.enclosing) <= _MOST_CLASSES
    values = ["1", *values]
    matrices: dict[int, Array] = {}
    stacked: list[Relation] = []
    for start in range(0, len(values), _COLUMNS_PER_BLOCK):
        block = dict(enumerate(values[start : start + _COLUMNS_PER_BLOCK], start))
        (means,) = ws.fetch("methods/chained/preselection:means", rows=rows, values=block, copy=copy)
        centres = [0 if place == 0 else mean or 0 for place, mean in zip(block, means, strict=True)]
        options = {"values": block, "centres": centres, "copy": copy, "by_class": by_class}
        wide = ws.table("wide", "methods/chained/preselection:wide", rows=rows, **options)
        stacked.append(ws.table("stacked", "methods/chained/preselection:stacked", wide=wide, places=list(block)))
        long = ws.union("stacked", stacked)
        for class_id, place, *sums in ws.fetch(
            "methods/chained/preselection:products", wide=wide, long=long, places=list(block)
        ):
            if class_id not in matrices:
                matrices[class_id] = np.zeros((len(values), len(values)))
            matrices[class_id][place, list(block)] = matrices[class_id][list(block), place] = sums
        ws.drop(wide)
    ws.drop(*stacked)
    return [sweep(matrix, [0])[0] for matrix in matrices.values()]
