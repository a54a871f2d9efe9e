"""Binds an estimate's statistic to the source's columns."""

from sqlimpute.binding.job import Job
from sqlimpute.estimation.proportion import Proportion
from sqlimpute.estimation.quantile import Quantile
from sqlimpute.estimation.query import Query
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.spec.estimate import Estimate


def statistic_of(estimate: Estimate, job: Job) -> Statistic:
    expr = job.scope.expr
    if formula := estimate.formula:
        from sqlimpute.estimation.regression import Regression  # numpy is slow to import

        predictors = [expr(text) for text in formula.predictors]
        return Regression(expr(formula.outcome), predictors, is_logistic=estimate.logistic is not None)
    if estimate.query:
        return Query(estimate.query, job)
    if estimate.quantile:
        return Quantile(expr(estimate.quantile[0]), estimate.quantile[1])
    if estimate.proportion:
        return Proportion(expr(estimate.proportion))
    if estimate.ratio:
        return RatioOfTotals(expr(estimate.ratio[0]), expr(estimate.ratio[1]))
    return RatioOfTotals(expr(estimate.mean), expr(1)) if estimate.mean else RatioOfTotals(expr(estimate.total))
