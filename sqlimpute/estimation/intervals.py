"""Wilson's interval for a share, at the effective sample size that its variance implies."""

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.records.state import FILLED


def with_wilson_limits(
    result: Relation, sizes: Relation, sample: Sample, statistic: Statistic, interval: str | None
) -> Relation:
    """The result with its `lower` and `upper`, if the statistic is a share. Where they are NULL, Wald's apply."""
    ws, value = sample.ws, statistic.averaged
    if interval == "wald" or not (statistic.is_share or value):
        return result
    others = None
    if value and value.kind != "boolean":
        options = {"records": sample.records.reading(value.reads), "value": value, "filled": FILLED}
        if interval == "wilson":
            outside = ws.view("outside", "estimation/intervals:outside", **options)
            problem = f"Estimate {sample.name}: Wilson's interval is for a share, but `{value.name}` is"
            ws.require(Check(outside, problem, "Give a condition, or drop `interval`."))
        else:
            others = ws.view("not_binary", "estimation/intervals:not_binary", **options)
    options = {"result": result, "sizes": sizes, "others": others, "student": sample.student}
    return ws.view("wilson", "estimation/intervals:wilson", **options)
