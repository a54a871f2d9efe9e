"""Methods that give every recipient of a class the same value, or the same multiple of its own auxiliary."""

from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.pool import Pool, Proposal


def from_class(pool: Pool, fitted: Relation, term: str, multiplier: str | None = None) -> Proposal:
    """Proposes each class's `fitted` value (class_id, fitted), and lists it in the models table as `term`."""
    fitted = pool.ws.stored(fitted)
    if pool.field.is_number:
        options = {"fitted": fitted, "classes": pool.classes.table, "job": pool.job}
        rows = pool.ws.view("models", "methods/simple/class_value:models", field=pool.field, term=term, **options)
        pool.run.record.models.append(rows)
    values = pool.ws.view(
        "proposed", "methods/simple/class_value:proposed", pool=pool, fitted=fitted, multiplier=multiplier
    )
    return Proposal(values, ["sample_weight"])
