"""Combines an estimate's results over the copies of a multiply imputed file."""

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.sample import Sample
from sqlimpute.records.state import Records


def warn_of_unequal_copies(records: Records) -> None:
    """Rubin's rules take any difference between the copies of a source for the effect of imputation."""
    partial = records.ws.view("partial", "estimation/rubin:partial", staged=records.staged, job=records.job)
    remedy = "The estimates pool different samples, which inflates their variance. Give every copy the same records."
    records.ws.warn_of(Check(partial, "A record is in only some of the copies", remedy))


def over_copies(sample: Sample, result: Relation, *, by_rubin: bool, is_additive: bool) -> Relation:
    """One row per domain and term, from one per cell. A total `is_additive`: where it has no records, it is 0."""
    ws = sample.ws
    options = {"result": result, "copies": sample.records.staged.copies, "is_additive": is_additive}
    combined = ws.table("combined", "estimation/rubin:combined", **options)
    problem = f"Estimate {sample.name}: only some copies, or only one, give an estimate for"
    remedy = "It is pooled over those, and one alone gives no rubin variance. Use coarser domains."
    ws.warn_of(Check(sample.domains_where(combined, "estimation/rubin:incomplete"), problem, remedy))
    return ws.view("pooled", f"estimation/rubin:{'rubin' if by_rubin else 'averaged'}", combined=combined)
