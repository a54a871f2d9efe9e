"""Combines an estimate's results over the copies of a multiply imputed file."""

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.sample import Sample


def over_copies(sample: Sample, result: Relation, *, by_rubin: bool, is_additive: bool) -> Relation:
    """One row per domain and term, from one per cell. A total `is_additive`: where it has no records, it is 0."""
    ws = sample.ws
    options = {"result": result, "copies": sample.records.staged.copies, "is_additive": is_additive}
    combined = ws.table("combined", "estimation/copies:combined", **options)
    problem = f"Estimate {sample.name}: only some copies, or only one, give an estimate for"
    remedy = "It is pooled over those, and one alone gives no rubin variance. Use coarser domains."
    ws.warn_of(Check(sample.domains_where(combined, "estimation/copies:incomplete"), problem, remedy))
    return ws.view("pooled", f"estimation/copies:{'rubin' if by_rubin else 'averaged'}", combined=combined)
