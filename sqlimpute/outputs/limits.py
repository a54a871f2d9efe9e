"""The spec's `require` limits, which stop a run before anything is published."""

from collections.abc import Mapping

from sqlimpute.compiler.workspace import Check
from sqlimpute.outputs.tables import Output
from sqlimpute.records.state import FILLED, Records


def require_limits(records: Records, outputs: Mapping[str, Output]) -> None:
    ws, limits, targets = records.ws, records.job.spec.require, records.job.scope.targets
    checks = []

    def check(option: str, problem: str, remedy: str, **parameters: object) -> None:
        if (limit := getattr(limits, option)) is not None:
            offenders = ws.view(option, f"outputs/limits:{option}", limit=limit, **parameters)
            checks.append(
                Check(offenders, f"require.{option} is {limit}, but {problem}", f"{remedy}, or raise the limit.")
            )

    remedy = "Add a `collapse` level or a fallback step"
    check("max_unfilled", "more are unfilled", remedy, audit=outputs["audit"].relation)
    if "failures" in outputs:
        remedy = "Run without `require` and read the failures table"
        check("max_failures", "more edits fail", remedy, failures=outputs["failures"].relation)
    if targets:
        remedy = "Check that the source is complete"
        check("max_imputed_share", "it is passed", remedy, records=records, fields=targets, filled=FILLED)
    ws.require(*checks)
