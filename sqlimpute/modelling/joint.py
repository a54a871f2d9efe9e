"""The records of a model of several targets, where a record may teach some and lack others."""

from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting import transforms
from sqlimpute.pipeline.pool import Pool


def taught(pool: Pool, rows: Relation | None = None) -> Relation:
    """The records of the classes, with `may_teach`, and target j on the model's scale as own_j and as taught_j.

    own_j is whatever the cell holds. taught_j is NULL unless the cell may enter a fit.
    """
    step = pool.step
    return pool.ws.view(
        "taught",
        "modelling/joint:taught",
        rows=rows or pool.classes.members("members"),
        pool=pool,
        values=[transforms.forward(field) for field in pool.fields],
        donors=step.donors and pool.scope.expr(step.donors),
    )


def require_ranges(pool: Pool, rows: Relation) -> None:
    """Stops the run if a target in `rows` lies outside its transform."""
    subject = f"Step {pool.run.name}"
    pool.ws.require(*(c for f in pool.fields for c in transforms.range_checks(pool.ws, pool.job, rows, f, subject)))


def in_own_units(pool: Pool, rows: Relation) -> Relation:
    """Rows that have drawn_j for target j, with each field's `proposed` column."""
    values = {field: transforms.back(field, f"drawn_{j}") for j, field in enumerate(pool.fields)}
    return pool.ws.view("proposed", "pipeline/pool:proposed", waiting=rows, values=values)
