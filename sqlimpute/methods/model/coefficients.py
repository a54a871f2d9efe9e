"""Linear predictors as tables whose columns follow from the spec alone, so that applying them needs no fetch."""

from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.design_matrix import array_columns
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import as_number, distinct, multiplier_of
from sqlimpute.methods.model.class_fits import ClassFits
from sqlimpute.methods.model.model_terms import ModelTerms


def coefficient_tables(fits: ClassFits, terms: ModelTerms, coefficients: Array, **others: Array) -> dict[str, Relation]:
    """A model's tables, from coefficients that are class x column of the matrix x outcome j.

    `coefficients` has a row per class: the intercept b_j_0; for the nth numeric predictor b_j_n, centre_x_n and
    stretch_x_n; and the `others`. `effects_n` has a row per class and level of the nth category, with what it adds as
    effect_j. That is for an indicator of 1; an interaction adds slope_j for each further unit of its multiplier.
    """
    ws, columns = fits.ws, fits.by_class(**by_outcome("b", coefficients), **others)
    options = {"given": columns, "scales": fits.matrix.table, "outcomes": range(coefficients.shape[2])}
    numbers = [place for (_, level), place in terms.places.items() if level is None]
    kept = [column for name, array in others.items() for column in array_columns(name, array)]
    tables = {
        "terms": terms.table(ws),
        "coefficients": ws.view(
            "coefficients", "methods/model/coefficients:numeric", places=numbers, kept=kept, **options
        ),
    }
    places = terms.places
    for number, (name, levels) in enumerate(terms.levels.items(), 1):
        own = {"terms": tables["terms"], "name": name, "places": [places[name, level] for level in levels[1:]]}
        tables[f"effects_{number}"] = ws.view("effects", "methods/model/coefficients:effects", **own, **options)
    return tables


def with_linear_predictors(
    ws: Workspace, rows: Relation, tables: Mapping[str, Relation], predictors: Sequence[Expr], names: Sequence[str]
) -> Relation:
    """The rows of the classes that have coefficients, with those and each outcome's linear predictor, by `names`.

    It is NULL for a category that the model does not know.
    """
    categories = [predictor for predictor in distinct(predictors) if predictor.is_category]
    numbers = [as_number(predictor) for predictor in distinct(predictors) if not predictor.is_category]
    multipliers = [as_number(by) if (by := multiplier_of(category)) else None for category in categories]
    options = {
        "multipliers": multipliers,
        "rows": rows,
        "tables": tables,
        "numbers": numbers,
        "categories": categories,
        "names": names,
    }
    return ws.view("predicted", "methods/model/coefficients:predicted", ws=ws, **options)


def by_outcome(name: str, array: Array) -> dict[str, Array]:
    """The columns name_j_k, from an array of class x k x outcome j."""
    return {f"{name}_{j}": array[:, :, j] for j in range(array.shape[2])}
