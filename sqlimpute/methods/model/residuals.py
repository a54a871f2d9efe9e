"""The values of the regression method: a prediction, plus a residual of each kind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sqlimpute.binding.affine import is_affine, slope
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.score_match import Neighbours
from sqlimpute.fitting import transforms
from sqlimpute.fitting.truncation import normal_draws
from sqlimpute.methods.model.linear import LinearModel
from sqlimpute.methods.model.rejection_sampling import until_accepted, with_random_donor
from sqlimpute.methods.model.scales import in_own_units
from sqlimpute.pipeline.pool import Proposal


def regression_values(model: LinearModel, residual: str) -> Proposal:
    is_drawn = residual != "none" and model.pool.job.has_copies
    coefficients, variance = model.parameters(drawn=is_drawn)
    if residual == "none":
        proposal = Proposal(in_own_units(model.pool, model.recipients(coefficients), ["prediction"]))
    elif residual == "normal":
        proposal = _normal(model, model.recipients(coefficients, deviation=np.sqrt(variance)))
    else:
        # With several copies the residuals are stretched to the drawn variance (Rubin 1987, section 5.3).
        theirs = model.variance * (model.fit.df / model.fit.counts if is_drawn else 1)
        ratio = np.divide(variance, theirs, out=np.ones_like(variance), where=theirs != 0)
        recipients = model.recipients(coefficients, residual_stretch=np.sqrt(ratio))
        proposal = _random(model, recipients) if residual == "random" else _nearest(model, recipients)
    model.pool.model = replace(model.pool.model, details=model)
    return Proposal(proposal.values, [*proposal.extras, "sample_weight"])


def _normal(model: LinearModel, recipients: Relation) -> Proposal:
    pool = model.pool
    low, high = _limits(model)
    options = {"mean": "prediction", "deviation": render("methods/model/linear:scaled", value="deviation", model=model)}

    def draw(rows: Relation, key: str = "draw_hash") -> Relation:
        drawn = normal_draws(pool.ws, rows, pool.stream("residual"), low=low, high=high, key=key, **options)
        # Spark would copy the draw's long formula into each of the writer's conditions.
        return in_own_units(pool, pool.ws.stored(drawn) if pool.ws.dialect.distributed else drawn, ["drawn"])

    if (low or high) and not pool.writer.edits:
        return Proposal(draw(recipients, "key_hash"))
    return until_accepted(pool, recipients, draw)


def _limits(model: LinearModel) -> Sequence[str | None]:
    """The lowest and highest draw on the model's scale, where `adjust` can be undone to find them."""
    field = model.pool.field
    bounds = [bound.number if bound else None for bound in (field.min, field.max)]
    adjustment = model.pool.writer.adjustments[field]
    if adjustment and any(bounds):
        if not is_affine(adjustment, {"value"}):
            return None, None
        line = {"zero": adjustment.replacing({"value": "0"}), "slope": slope(adjustment, "value")}
        bounds = [render("methods/model/linear:undone", rising=a, falling=b, **line) for a, b in (bounds, bounds[::-1])]
    return [bound and transforms.forward(field, bound) for bound in bounds]


def _random(model: LinearModel, recipients: Relation) -> Proposal:
    residuals = model.ws.table("residuals", "methods/model/linear:residuals", donors=model.donors())
    draw = with_random_donor(model.pool, residuals, ["residual"], partial(_plus_residual, model))
    return until_accepted(model.pool, recipients, draw, ["donor_id"])


def _nearest(model: LinearModel, recipients: Relation) -> Proposal:
    neighbours = Neighbours(model.ws, model.donors(), ["residual"], weighted=model.has_weights)
    matched = neighbours.draw(recipients, 1, model.pool.stream("residual"))
    rows = model.ws.view("matched", "methods/model/linear:with_nearest_donor", rows=recipients, matched=matched)
    return Proposal(_plus_residual(model, rows), ["donor_id"])


def _plus_residual(model: LinearModel, rows: Relation) -> Relation:
    return in_own_units(
        model.pool, model.ws.view("drawn", "methods/model/linear:plus_residual", rows=rows, model=model)
    )
