"""Binds an estimate's statistic to the source's columns."""

from typing import cast

from sqlimpute.binding.job import Job
from sqlimpute.estimation.chi_square import ChiSquare
from sqlimpute.estimation.gini import Gini
from sqlimpute.estimation.poverty import USUAL_SHARE, PovertyRate
from sqlimpute.estimation.proportion import Proportion
from sqlimpute.estimation.quantile import Quantile
from sqlimpute.estimation.query import Query
from sqlimpute.estimation.statistic import Statistic
from sqlimpute.estimation.totals import RatioOfTotals
from sqlimpute.spec.estimate import Estimate


def statistic_of(estimate: Estimate, job: Job) -> Statistic:
    """`estimate` is one of an estimate's `parts`."""
    statistic = _statistic_of(estimate, job)
    if estimate.is_difference:
        statistic.is_additive, statistic.is_share, statistic.averaged = False, False, None
    return statistic


def _statistic_of(estimate: Estimate, job: Job) -> Statistic:
    expr = job.scope.expr
    if formula := estimate.formula:
        from sqlimpute.estimation.regression import Regression  # numpy is slow to import

        predictors = [expr(text) for text in formula.predictors]
        return Regression(expr(formula.outcome), predictors, is_logistic=estimate.logistic is not None)
    if estimate.query:
        return Query(estimate.query, job)
    if estimate.quantile:
        return Quantile(expr(estimate.quantile[0]), cast(float, estimate.quantile[1]))
    if estimate.proportion:
        return Proportion(expr(cast(str, estimate.proportion)))
    if estimate.gini:
        return Gini(expr(estimate.gini))
    if line := estimate.poverty_rate:
        income, share = line if isinstance(line, tuple) else (line, USUAL_SHARE)
        return PovertyRate(expr(income), share, takes_wilson=estimate.interval == "wilson")
    if estimate.chi_square:
        return ChiSquare(expr(estimate.chi_square[0]), expr(estimate.chi_square[1]))
    if estimate.ratio:
        return RatioOfTotals(expr(estimate.ratio[0]), expr(estimate.ratio[1]))
    return RatioOfTotals(expr(cast(str, estimate.mean or estimate.total)), expr(1) if estimate.mean else None)
