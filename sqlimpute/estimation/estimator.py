"""Builds each estimate's tables: its point estimates, and their variance by each method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import SpecError
from sqlimpute.estimation.auto_variance import Choice
from sqlimpute.estimation.binding import statistic_of
from sqlimpute.estimation.chi_square import ChiSquare
from sqlimpute.estimation.dependencies import Dependencies
from sqlimpute.estimation.differences import as_difference
from sqlimpute.estimation.intervals import with_wilson_limits
from sqlimpute.estimation.overflow import check_results, naming_errors
from sqlimpute.estimation.publication import published, stacked
from sqlimpute.estimation.rao_shao import RaoShao
from sqlimpute.estimation.replication import Redo, Replication
from sqlimpute.estimation.rubin import over_copies, warn_of_unequal_copies
from sqlimpute.estimation.sample import Domains, Sample
from sqlimpute.estimation.statistic import Part, Point, Statistic
from sqlimpute.estimation.warnings import inherited_values, warn_of_adjusted, warn_of_bias
from sqlimpute.outputs.tables import Output
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.method import Method
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.jackknife import Jackknife
from sqlimpute.replicates.schemes import scheme_for
from sqlimpute.spec.estimate import Estimate

# Past this many jackknife replicates, a regression is linearised. The two then agree closely.
_MOST_REPLICATE_FITS = 1000


class Estimator:
    """The estimates of one run, which share its design, replicates, domains and Rao-Shao adjustments."""

    def __init__(self, records: Records, history: Sequence[StepRecord]) -> None:
        self.ws, self.job, self.records, self.history = records.ws, records.job, records, history
        self.design, self.dependencies = SampleDesign(records), Dependencies(self.job)
        self._domains: dict[tuple[str, ...], Relation] = {}
        self.reweights = any(cast(Method, done.step).reweights for done in history)
        if self.job.implicate and self.job.spec.estimates:
            warn_of_unequal_copies(records)

    @cached_property
    def redoing(self) -> Replication:
        """The replicates in which steps are run again."""
        return Replication(scheme_for(self.design, redoes_steps=True), self.records, self.history)

    @cached_property
    def holding(self) -> Replication:
        """The replicates in which imputed values stay, or take the Rao-Shao adjustment."""
        if self.reweights or self.design.spec.replicates:
            return self.redoing
        return Replication(scheme_for(self.design, redoes_steps=False), self.records, self.history)

    @cached_property
    def rao_shao(self) -> RaoShao:
        return RaoShao(self.holding)

    @cached_property
    def inherited(self) -> dict[str, set[Field]]:
        return inherited_values(self.dependencies, self.history)

    def tables(self, estimate: Estimate) -> dict[str, Output]:
        with naming_errors(estimate.name), self.ws.scratch(spares_shared=True) as kept:
            parts = [self._tables_of(part) for part in estimate.parts]
            outputs = stacked(self.ws, self.job, estimate, parts)
            kept += [output.relation for output in outputs.values()]
        return outputs

    def _tables_of(self, part: Estimate) -> dict[str, Output]:
        with self.ws.scratch(spares_shared=True) as kept:
            outputs = _Estimation(self, part).tables()
            kept += [output.relation for output in outputs.values()]
        return outputs

    def domains(self, estimate: Estimate) -> Domains:
        scope, key = self.job.scope, tuple(estimate.by)
        by = [scope.expr(text) for text in estimate.by]
        if key not in self._domains:
            records = self.records.reading(field for expr in by for field in expr.reads)
            with self.ws.sharing():
                self._domains[key] = self.ws.table("domains", "estimation/sample:domains", records=records, by=by)
        return Domains(by, scope.expr(estimate.where) if estimate.where else None, self._domains[key])

    def columns_needed(self, estimate: Estimate, statistic: Statistic) -> set[Field]:
        domains = [self.job.scope.expr(text) for text in (*estimate.by, estimate.where) if text]
        return statistic.columns_needed.union(*(expr.reads for expr in domains))

    def redo_for(self, estimate: Estimate) -> Redo:
        """What to run again in the replicates. Estimates that need one step share it, so that it is redone once."""
        return next(redo for redo in self._redos if estimate.name in redo.estimates)

    @cached_property
    def _redos(self) -> list[Redo]:
        redos: list[Redo] = []
        for estimate in (part for whole in self.job.spec.estimates for part in whole.parts):
            if {"auto", "reimpute"} & set(estimate.variance):
                fields = self.columns_needed(estimate, statistic_of(estimate, self.job))
                steps = self.dependencies.needed_for(fields)
                joined = [redo for redo in redos if redo.steps & steps]
                redos = [redo for redo in redos if not redo.steps & steps]
                names = (*(name for redo in joined for name in redo.estimates), estimate.name)
                steps, fields = steps.union(*(r.steps for r in joined)), fields.union(*(r.fields for r in joined))
                redos.append(Redo(frozenset(steps), frozenset(fields), names))
        return redos

    def by_copy(self, estimate: Estimate) -> Relation:
        """Each copy's own point estimates, with no variance: copy_id, domain, term, estimate, n and n_imputed."""
        known = len(self.ws.warnings)
        work = _Estimation(self, estimate)
        point = work.point_of(replace(work.sample, by_psu=False))
        del self.ws.warnings[known:]
        options = {"cells": point.estimates, "sizes": point.sizes, "domains": work.sample.domains}
        return self.ws.view("by_copy", "estimation/results:by_copy", terms=work.statistic.terms, **options)


class _Estimation:
    """The work on one estimate."""

    def __init__(self, run: Estimator, estimate: Estimate) -> None:
        self.run, self.ws, self.job, self.estimate = run, run.ws, run.job, estimate
        self.statistic: Statistic = statistic_of(estimate, run.job)
        replicates = run.design.spec.replicates
        by_psu = not (run.reweights or (replicates and replicates.method == "supplied"))
        records = run.records.reading(run.columns_needed(estimate, self.statistic))
        needs, fields = self.statistic.needs, self.statistic.fields
        domains, level = run.domains(estimate), estimate.level
        self.sample = Sample(estimate.name, records, run.design, domains, needs, fields, by_psu=by_psu, level=level)
        self.statistic.prepare(self.sample)
        self.choice = Choice(
            self.sample, self.statistic, run.history, run.dependencies, run.inherited, lambda: run.redoing.scheme
        )

    def tables(self) -> dict[str, Output]:
        ws, statistic, domains = self.ws, self.statistic, self.sample.domains
        methods = list(dict.fromkeys(self.choice.best() if name == "auto" else name for name in self.estimate.variance))
        if methods != ["respondents"]:
            warn_of_bias(self.estimate, self.sample, statistic, self.choice.filling, self.run.dependencies)
        options = {"job": self.job, "domains": domains, "terms": statistic.terms}
        order = [*([self.job.period.name] if self.job.period else []), *(expr.name for expr in domains.by)]
        results: dict[str, Relation] = {}
        limited: dict[str, Relation] = {}
        sizes: dict[str, Relation] = {}
        others: dict[str, Output] = {}
        for method in methods:
            point = self._point(method)
            result = self._result(method, point)
            if len(self.estimate.tables) > 1 and not others:
                parts = ws.union("covariances", point.covariances)
                table = ws.table("covariances", "estimation/table:covariances", result=result, parts=parts, **options)
                others[self.estimate.tables[1]] = Output(table, [*order, "imputation", "term", "other_term"])
            if self.job.has_copies:
                result = over_copies(self.sample, result, by_rubin=method == "rubin", is_additive=statistic.is_additive)
            results[method], sizes[method] = result, point.sizes
            limited[method] = with_wilson_limits(result, point.sizes, self.sample, statistic, self.estimate.interval)
        check_results(self.sample, list(results.values()), is_query=statistic.gives_variance)
        order += [*([statistic.terms.column] if statistic.terms else []), "variance_method"]
        if isinstance(statistic, ChiSquare):
            table = statistic.table(self.sample, results, self.estimate.suppress)
        else:
            rows = ws.view(
                "rows", "estimation/table:estimates", results=limited, student=self.sample.student, **options
            )
            table = published(ws, self.estimate, rows, order, sizes)
        return {self.estimate.name: Output(table, order), **others}

    def point_of(self, sample: Sample) -> Point:
        return as_difference(self.statistic.point(sample), sample, self.estimate, lambda: self.run.redoing.scheme)

    def _point(self, method: str) -> Point:
        if method == "respondents":
            return self.point_of(replace(self.sample, reported_only=True))
        if method == "donor_weighted" and (reason := self.choice.why_not_donor_weighted()):
            raise SpecError(f"Estimate {self.estimate.name}: donor_weighted is not valid here: {reason}. Use auto.")
        if method == "donor_weighted" and self.choice.donations:
            donors = self.ws.table("donors", "estimation/sample:donors", donations=self.choice.donations)
            return self.point_of(replace(self.sample, donors=donors))
        return self._whole

    @cached_property
    def _whole(self) -> Point:
        return self.point_of(self.sample)

    def _result(self, method: str, point: Point) -> Relation:
        """One row per cell: estimate, variance, df, n, n_imputed and what else the table needs."""
        run, ws = self.run, self.ws
        is_given = self.statistic.gives_variance and method != "reimpute"
        replication = run.redoing if method == "reimpute" else None if is_given else self._holding(method)
        parts = [self._replicated(method, point, replication) if replication else point.linearised()]
        if run.design.spec.lonely_psu == "center":
            parts += point.lonely()
        scheme = replication.scheme if replication else run.holding.scheme if run.design.spec.replicates else None
        df, most_df = scheme and scheme.df, None if is_given else scheme and scheme.most_df
        is_averaged = run.design.spec.lonely_psu == "average" and not (is_given or df)
        options = {"cells": point.cells, "parts": parts, "sizes": point.sizes, "df": df, "is_given": is_given}
        result = ws.table(method, "estimation/results:result", most_df=most_df, is_averaged=is_averaged, **options)
        if replication:
            problem = (
                f"Estimate {self.estimate.name}: some replicates give no estimate, and add nothing to the variance, for"
            )
            remedy = "The variance may be too small. Use coarser domains, or brr with a Fay factor."
            ws.warn_of(Check(self.sample.domains_where(result, "estimation/results:lost"), problem, remedy))
        return point.finished(result)

    def _holding(self, method: str) -> Replication | None:
        """The replicates for a method that does not impute again, or None where the variance is linearised."""
        run, declared = self.run, self.run.design.spec.replicates
        if not (run.reweights or declared or method in ("adjusted", "donor_weighted")):
            return None
        is_fitted_again = self.estimate.formula and not run.reweights and isinstance(run.holding.scheme, Jackknife)
        if is_fitted_again and self.ws.count(run.design.clusters) > _MOST_REPLICATE_FITS:
            self.sample.warn(
                f"a jackknife would fit it more than {_MOST_REPLICATE_FITS:,} times, so its variance is linearised."
            )
            return None
        return run.holding

    def _replicated(self, method: str, point: Point, replication: Replication) -> Part:
        if method == "reimpute":
            return self._reimputed(point, replication)
        if method == "adjusted":
            warn_of_adjusted(self.sample, self.choice.filling, self.run.inherited)
            adjustments = self.run.rao_shao.deltas(self.sample, self.statistic, self.choice.filling)
            return cast(Part, point.from_sums(replication.scheme_at(), adjustments))
        return replication.with_fixed_values(point)

    def _reimputed(self, point: Point, replication: Replication) -> Part:
        if reason := self.choice.why_not_reimputed():
            raise SpecError(f"Estimate {self.estimate.name}: reimpute is not valid here: {reason}. Set one of those.")
        if random := [
            name for name, step in self.run.dependencies.leading_to(self.choice.reads).items() if step.is_random
        ]:
            self.sample.warn(
                f"reimpute overstates the variance somewhat, since step {random[0]} draws anew in each replicate."
            )
        redo = self.run.redo_for(self.estimate)
        return replication.with_steps_redone(point, redo, is_additive=self.statistic.is_additive)
