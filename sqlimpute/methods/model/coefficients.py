"""Linear predictors as tables whose columns follow from the spec alone, so that applying them needs no fetch."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import as_number, distinct
from sqlimpute.methods.model.class_fits import ClassFits
from sqlimpute.methods.model.model_terms import ModelTerms


def coefficient_tables(fits: ClassFits, terms: ModelTerms, coefficients: Array, **others: Array) -> dict[str, Relation]:
    """A model's tables, from coefficients that are class x column of the matrix x outcome j.

    `coefficients` has a row per class: the intercept b_j_0; for the nth numeric predictor b_j_n, centre_x_n and
    stretch_x_n; and the `others`. `effects` has a row per class and level of a category, with what it adds as effect_j.
    """
    numbers = [place for (_, level), place in terms.places.items() if level is None]
    slopes = by_outcome("b", coefficients[:, [0, *numbers]])
    options = {"given": fits.by_class(**slopes, **others), "scales": fits.matrix.table, "places": numbers}
    tables = {
        "terms": terms.table(fits.ws),
        "coefficients": fits.ws.view("coefficients", "methods/model/coefficients:scaled", **options),
    }
    return tables | ({"effects": _effects(fits, terms, coefficients)} if terms.levels else {})


def with_linear_predictors(
    ws: Workspace, rows: Relation, tables: Mapping[str, Relation], predictors: Sequence[Expr], names: Sequence[str]
) -> Relation:
    """The rows of the classes that have coefficients, with those and each outcome's linear predictor, by `names`.

    It is NULL for a category that the model does not know.
    """
    categories = [predictor for predictor in distinct(predictors) if predictor.is_category]
    numbers = [as_number(predictor) for predictor in distinct(predictors) if not predictor.is_category]
    options = {"rows": rows, "tables": tables, "numbers": numbers, "categories": categories, "names": names}
    return ws.view("predicted", "methods/model/coefficients:predicted", ws=ws, **options)


def by_outcome(name: str, array: Array) -> dict[str, Array]:
    """The columns name_j_k, from an array of class x k x outcome j."""
    return {f"{name}_{j}": array[:, :, j] for j in range(array.shape[2])}


def _effects(fits: ClassFits, terms: ModelTerms, coefficients: Array) -> Relation:
    matrix, places = fits.matrix, terms.places
    rows: list[tuple[object, ...]] = []
    for name, levels in terms.levels.items():
        own = np.array([places[name, level] for level in levels[1:]], int)
        contrasts = coefficients[:, own] * matrix.stretches[:, own - 1, None]
        reference = -(contrasts * matrix.centres[:, own - 1, None]).sum(axis=1, keepdims=True)
        effects = np.concatenate([reference, reference + contrasts], axis=1)[:, : len(levels)]
        rows += [
            (class_id, name, level, *(value if math.isfinite(value) else None for value in values))
            for class_id, by_level in zip(fits.class_ids, effects.tolist(), strict=True)
            for level, values in zip(levels, by_level, strict=True)
        ]
    types = {"class_id": "bigint", "predictor": "varchar", "level": "varchar"}
    return fits.ws.values("effects", types | {f"effect_{j}": "double" for j in range(coefficients.shape[2])}, rows)
