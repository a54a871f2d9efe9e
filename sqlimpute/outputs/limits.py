"""The spec's `require` limits, which stop a run before anything is published."""

from collections.abc import Mapping

from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.workspace import Check
from sqlimpute.outputs.checks import uncovered_gaps
from sqlimpute.outputs.tables import Output
from sqlimpute.records.state import FILLED, Records


def check_limits(job: Job, findings: Findings) -> None:
    shares = job.spec.require.max_imputed_share
    for name in shares if isinstance(shares, dict) else ():
        with Findings().at():  # unknown names are reported with all other references
            if not job.scope.field(name).is_target:
                problem = f"no step fills '{name}', so this limit would never apply. Drop it."
                findings.under("require", "max_imputed_share").add(name, problem)


def require_rows(records: Records) -> None:
    """Comes before the steps, whose own complaints about a short delivery would mislead."""
    if least := records.job.spec.require.min_rows:
        rows = records.ws.view("min_rows", "outputs/limits:min_rows", source=records.staged.source, limit=least)
        problem = f"require.min_rows is {least}, but the source has fewer"
        records.ws.require(Check(rows, problem, "Check that the delivery is complete, or lower the limit."))


def require_limits(records: Records, outputs: Mapping[str, Output]) -> None:
    ws, limits, targets = records.ws, records.job.spec.require, records.job.scope.targets
    checks = []

    def check(option: str, problem: str, remedy: str, **parameters: object) -> None:
        if (limit := getattr(limits, option)) is not None:
            offenders = ws.view(option, f"outputs/limits:{option}", limit=limit, **parameters)
            checks.append(
                Check(offenders, f"require.{option} is {limit}, but {problem}", f"{remedy}, or raise the limit.")
            )

    if limits.max_unfilled is not None:  # or else a deferred audit would be made
        remedy = "Add a `collapse` level or a fallback step"
        audit = outputs["audit"]
        if ws.gives_one_table and targets and records.weights is None:
            audit = Output(ws.view("unfilled", "outputs/limits:unfilled", records=records, fields=targets))
        check("max_unfilled", "more are unfilled", remedy, audit=uncovered_gaps(records, audit))
    if "failures" in outputs:
        remedy = "Run without `require` and read the failures table"
        check("max_failures", "more edits fail", remedy, failures=outputs["failures"].relation)
    shares = limits.max_imputed_share
    if isinstance(shares, dict):
        groups = [(f"max_imputed_share.{name}", [records.job.scope.field(name)], most) for name, most in shares.items()]
    else:
        groups = [("max_imputed_share", targets, shares)] if targets and shares is not None else []
    for option, fields, most in groups:
        options = {"records": records, "fields": fields, "filled": FILLED, "limit": most}
        offenders = ws.view("max_imputed_share", "outputs/limits:max_imputed_share", **options)
        remedy = "Check that the source is complete, or raise the limit."
        checks.append(Check(offenders, f"require.{option} is {most}, but it is passed", remedy))
    ws.require(*checks)
