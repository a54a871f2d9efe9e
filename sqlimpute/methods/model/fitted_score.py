"""What the variance needs of a linear model: its residuals, and how its own error reaches the values matched on it."""

from functools import partial

import numpy as np

from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.model.linear import LinearModel
from sqlimpute.pipeline.history import Served
from sqlimpute.pipeline.likeness import FittedScore, Likeness, Residuals


def residuals_of(model: LinearModel, recipients: Relation) -> Residuals:
    options = {"recipients": recipients, "fits": model.by_class(deviation=np.sqrt(model.variance))}
    deviations = model.ws.view("deviations", "methods/model/fitted_score:deviations", spread=model.spread, **options)
    return Residuals(deviations, is_transformed=True)


def by_prediction(model: LinearModel, served: Served) -> Likeness:
    """Donors are alike where their predictions are."""
    donors = model.ws.view("donors", "methods/model/fitted_score:ordered", donors=model.donors())
    score = FittedScore(residuals_of(model, served.recipients), partial(_passed_to_donors, model, served))
    return Likeness(donors, order=["point", "shuffled"], columns=["point", "shuffled"], score=score)


def _passed_to_donors(model: LinearModel, served: Served, scores: Relation) -> Relation:
    """A recipient and its donor agree in their prediction, but not in their terms. With g the weighted sum of those
    differences, a donor adds g' (X'WX)^-1 x w e. See Yang and Kim (arXiv 1703.10256)."""
    ws, matrix = model.ws, model.matrix
    options = {"columns": matrix.columns, "donors": model.donors()}
    gaps = ws.table(
        "term_gaps",
        "methods/model/fitted_score:gaps",
        scores=scores,
        cells=served.cells,
        recipients=matrix.over(served.recipients),
        fits=matrix.relation(deviation=np.sqrt(model.variance)),
        **options,
    )
    size = len(matrix.columns)
    types = {"fit_id": "bigint", "place": "integer", **{f"b_{place}": "double" for place in range(size)}}
    inverses = zip(matrix.ids, model.fit.inverse.tolist(), strict=True)
    inverse = ws.values("inverse", types, ((i, place, *row) for i, rows in inverses for place, row in enumerate(rows)))
    solved = ws.table("solved", "methods/model/fitted_score:solved", gaps=gaps, inverse=inverse, size=size)
    return ws.view("passed", "methods/model/fitted_score:passed", solved=solved, **options)
