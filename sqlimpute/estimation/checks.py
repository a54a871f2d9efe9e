"""What can be said against an estimate before any record is read."""

from sqlimpute.compiler.findings import Findings
from sqlimpute.estimation.shifts import obstacle
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.pipeline.runner import steps_of
from sqlimpute.records.job import Job
from sqlimpute.spec.estimate import Estimate

COLUMNS = ("variance_method", "estimate", "se", "variance", "df", "lower", "upper", "n", "n_imputed", "fmi")


def check_estimate(job: Job, estimate: Estimate, findings: Findings) -> None:
    taken = {*COLUMNS, *([job.period.name.lower()] if job.period else [])}
    for text in estimate.by:
        name = job.scope.expr(text).name
        if name.lower() in taken:
            findings.add("by", f"the estimate's table has a column '{name}' already. Drop it here, or rename it.")
        taken.add(name.lower())
    if "rubin" in estimate.variance and not job.has_copies:
        findings.add("variance", "rubin needs several copies. Set `imputations` to 2 or more, or `implicate`.")
    if "adjusted" in estimate.variance:
        reason = obstacle(job, RatioOfTotals.of(estimate, job.scope), steps_of(job))
        if reason:
            findings.add("variance", f"adjusted is not valid here: {reason}. Use auto, or several imputations.")
