"""How far an estimate would move if imputed records held other values, by the statistic's linearised value."""

from collections.abc import Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.stand_ins import StandIns
from sqlimpute.estimation.statistic import Point
from sqlimpute.fitting import transforms
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.likeness import Residuals
from sqlimpute.records.state import Records


def donated_residuals(point: Point, done: StepRecord, served: Served, found: StandIns) -> Relation:
    """One row per cell and recipient: the `score` of its donor's values, less that of the stand-ins'."""
    sample, ws, scale = point.sample, point.sample.ws, found.likeness.scale
    fields = [field for field in served.fields if field in sample.records.fields]
    rules = [scale, *(found.writer.adjustments[field] for field in fields)]
    records = sample.records.reading({*sample.records.fields}.union(*(rule.reads for rule in rules if rule)))
    gifts = {field: render("donors/donation:gift", position=n, scale=scale) for n, field in enumerate(fields, 1)}
    rows = ws.view(
        "substituted",
        "estimation/substitution:from_donors",
        records=sample.records,
        recipients=_recipients(records, served, fields),
        contrasts=found.contrasts,
        sources=done.before.reading([*fields, *(scale.reads if scale else ())]).current,
        values={field: found.writer.adjusted(field, gift, "recipient") for field, gift in gifts.items()},
        scale=scale,
    )
    return ws.stored(point.influence(sample.entering(rows), ["row_id"]))


def one_deviation(point: Point, served: Served, field: Field, residuals: Residuals) -> Relation:
    """One row per cell and recipient: the `score` that one standard deviation of its value makes."""
    sample, ws = point.sample, point.sample.ws
    own = render("binding/cells:number", value=field.id, kind=field.kind)
    rows = ws.view(
        "substituted",
        "estimation/substitution:either_side",
        records=sample.records,
        recipients=_recipients(sample.records, served, [field]),
        deviations=residuals.deviations,
        field=field,
        own=transforms.forward(field, own) if residuals.is_transformed else own,
        value=transforms.back(field, "shifted") if residuals.is_transformed else "shifted",
    )
    return ws.stored(point.influence(sample.entering(rows), ["row_id"]))


def _recipients(records: Records, served: Served, fields: Sequence[Field]) -> Relation:
    options = {"records": records, "cells": served.cells, "fields": fields}
    return records.ws.table("recipients", "estimation/substitution:recipients", **options)
