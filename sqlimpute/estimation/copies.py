"""Combines an estimate's results over the copies of a multiply imputed file."""

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.sample import Sample


def over_copies(name: str, sample: Sample, result: Relation, *, by_rubin: bool, is_additive: bool) -> Relation:
    """One row per domain and term, from one per cell. A total `is_additive`: where it has no records, it is 0."""
    ws = sample.ws
    options = {"result": result, "copies": sample.records.staged.copies, "is_additive": is_additive}
    combined = ws.table("combined", "estimation/copies:combined", **options)
    incomplete = ws.view("incomplete", "estimation/copies:incomplete", combined=combined, domains=sample.domains.table)
    problem = f"Estimate {name}: only some copies, or only one, give an estimate for"
    ws.warn_of(
        Check(incomplete, problem, "It is pooled over those, and one alone gives no variance. Use coarser domains.")
    )
    return ws.view("pooled", f"estimation/copies:{'rubin' if by_rubin else 'averaged'}", combined=combined)
