"""How a regression's coefficients move in each replicate, which the adjusted variance needs.

With e the full sample's residuals, a replicate moves them by the solution of (X'WX + change) move = change in X'We.
There is a system for each class and PSU, and a PSU may be one record, so the database solves them.
"""

import numpy as np

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting.least_squares import TOLERANCE
from sqlimpute.methods.model.linear import LinearModel
from sqlimpute.pipeline.rao_shao import RaoShaoAdjustment
from sqlimpute.replicates.scheme import Scheme

# A system of this size just fits into a row on every engine.
MAX_TERMS = 40


def moving_columns(model: LinearModel) -> list[str]:
    """The matrix's columns that some class has a coefficient for."""
    places = np.flatnonzero(~model.fit.aliased.all(axis=0))
    return [model.matrix.columns[place] for place in places] or model.matrix.columns[:1]


def coefficient_adjustment(
    model: LinearModel, recipients: Relation, scheme: Scheme, multiplier: str
) -> RaoShaoAdjustment:
    """`multiplier` is SQL over a recipient's columns."""
    ws, matrix, training = model.ws, model.matrix, model.training
    columns = moving_columns(model)
    if len(columns) > MAX_TERMS:
        raise DataError(
            f"Step {training.run.name}: the adjusted variance follows up to {MAX_TERMS} terms, but the model of "
            f"'{training.field.name}' has {len(columns)}. Move a category to `by`, or ask for `variance: reimpute`."
        )
    size = len(columns)
    entries = [(i, j) for i in range(size) for j in range(i, size + 1)]
    donors = scheme.design.attach(model.donors())
    rows = ws.view(
        "parts",
        "methods/model/replicate_coefficients:parts",
        donors=donors,
        columns=columns,
        entries=entries,
        model=model,
    )
    deltas = scheme.deltas(rows, ["fit_id"], [f"a_{i}_{j}" for i, j in entries])
    options = {"size": size, "entries": entries, "tolerance": TOLERANCE, "ws": ws}
    solved = ws.table("solved", "methods/model/replicate_coefficients:solved", rows=rows, deltas=deltas, **options)
    ranks = matrix.relation(rank=(~model.fit.aliased).sum(axis=1).astype(float))
    ws.warn_of(
        Check(
            ws.view(
                "lost_terms", "methods/model/replicate_coefficients:lost_terms", solved=solved, ranks=ranks, model=model
            ),
            f"Step {training.run.name}: in some replicate a class has no donor for a term, which then does not move",
            "The adjusted variance may be too small. Use coarser classes or fewer predictors.",
        )
    )
    places = ws.values("places", {"place": "integer"}, [(place,) for place in range(size)])
    return RaoShaoAdjustment(
        ws.view(
            "terms",
            "methods/model/replicate_coefficients:terms",
            rows=matrix.over(recipients),
            places=places,
            columns=columns,
            factor=multiplier,
        ),
        ws.table("moves", "methods/model/replicate_coefficients:moves", solved=solved, places=places, size=size),
    )
