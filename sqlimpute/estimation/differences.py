"""`versus` and `change`: each domain's difference from a reference domain, or from an earlier period."""

from collections.abc import Callable, Sequence
from functools import cached_property

from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.types import NUMBER_KINDS
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.combination import Combination
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Part, Point, Summable
from sqlimpute.replicates.jackknife import Jackknife
from sqlimpute.replicates.scheme import PsuScheme, Scheme
from sqlimpute.spec.estimate import Estimate


def check_difference(job: Job, estimate: Estimate, findings: Findings) -> None:
    if estimate.change and not job.period:
        findings.add("change", "a change is from an earlier period. Give the spec a `period`, or use `versus`.")
    if estimate.versus is not None:
        last = job.scope.expr(estimate.by[-1])
        if last.kind in NUMBER_KINDS and type(estimate.versus) not in (int, float):
            findings.add("versus", f"the last `by` column, `{last.name}`, holds numbers. Give one of them.")
    if estimate.is_difference and estimate.interval == "wilson":
        findings.add("interval", "a difference is no share, so Wilson's interval does not apply. Drop `interval`.")


def as_difference(point: Point, sample: Sample, estimate: Estimate, redoing: Callable[[], Scheme]) -> Point:
    """The point, as the differences that are asked for. `redoing` gives the scheme in which steps are redone."""
    if not estimate.is_difference:
        return point
    assert isinstance(point, Summable)
    if estimate.versus is not None:
        point = _Difference(point, _references(sample, estimate.versus), sample)
    if estimate.change:
        options = {"domains": sample.domains, "lag": estimate.change}
        point = _Change(point, sample.ws.table("earlier", "estimation/differences:earlier", **options), redoing)
    return point


def _references(sample: Sample, value: object) -> Relation:
    ws, last = sample.ws, sample.domains.by[-1]
    if last.kind not in NUMBER_KINDS:
        value = str(value).lower() if isinstance(value, bool) or last.kind == "boolean" else str(value)
    options = {"domains": sample.domains, "period": sample.records.job.period, "value": value}
    pairs = ws.table("references", "estimation/differences:references", is_number=last.kind in NUMBER_KINDS, **options)
    options = {"domains": sample.domains, "pairs": pairs}
    problem = f"Estimate {sample.name}: `{last.name}` is never {value!r}, which `versus` names. The domains are"
    ws.require(Check(ws.view("unknown", "estimation/differences:all_unpaired", **options), problem, "Name one."))
    problem = f"Estimate {sample.name}: no domain with `{last.name}` = {value!r} goes with"
    ws.warn_of(Check(ws.view("unpaired", "estimation/differences:unpaired", **options), problem, "It has no estimate."))
    return pairs


class _Difference(Combination):
    def __init__(self, source: Summable, pairs: Relation, sample: Sample | None) -> None:
        """`pairs` has domain_id and the other_id to subtract. Give the `sample` where the two may share strata."""
        ws = source.sample.ws
        options = {"estimates": source.estimates, "cells": source.cells, "slopes": source.slopes, "pairs": pairs}
        paired = ws.table("paired", "estimation/differences:paired", **options)
        counts = ws.view("counts", "estimation/sample:counts", sample=sample) if sample else None
        options = {"sizes": source.sizes, "pairs": pairs, "counts": counts, "strata": source.sample.design.strata}
        sizes = ws.table("sizes", "estimation/differences:sizes", is_nested=isinstance(source, _Difference), **options)
        super().__init__(
            source, ws.view("multipliers", "estimation/differences:multipliers", paired=paired), paired, sizes
        )


class _Change(_Difference):
    """Each period has PSUs of its own. What a PSU adds in both periods is summed before it is squared."""

    def __init__(self, source: Summable, pairs: Relation, redoing: Callable[[], Scheme]) -> None:
        super().__init__(source, pairs, None)
        self._design, self._redoing = self.sample.design, redoing

    def from_scores(self, scores: Relation) -> Part:
        return self._over_units("linearised", scores=scores, strata=self._design.strata)

    def lonely(self) -> list[Part]:
        return [self._over_units("lonely", scores=self.psu_scores, strata=self._design.strata)]

    def from_sums(self, scheme: Scheme, adjustments: Sequence[Relation] = ()) -> Part | None:
        if not (scheme.blocks_are_strata or self._drops_psus()):
            return super().from_sums(scheme, adjustments)
        deltas = self.deviations(scheme, adjustments)
        if deltas is None:
            return None
        if scheme.blocks_are_strata:
            return self._over_units("in_strata", deltas=deltas, blocks=scheme.blocks)
        return self._over_units("in_replicates", rows=deltas, replicates=scheme.replicates, is_delta=True)

    def from_deviations(self, deviations: Relation) -> Part:
        if not self._drops_psus():
            return super().from_deviations(deviations)
        return self._over_units("in_replicates", rows=deviations, replicates=self._redoing().replicates, is_delta=False)

    @cached_property
    def _units(self) -> Relation:
        return self.ws.table("units", "estimation/change:units", design=self._design)

    def _over_units(self, macro: str, **options: object) -> Part:
        parts = self.ws.view("psu_parts", f"estimation/change:{macro}", units=self._units, **options)
        return self.ws.view("squares", "estimation/change:squares", parts=parts)

    def _drops_psus(self) -> bool:
        """Whether a replicate drops a PSU from one period alone. If not, warns of factors that leave their PSU."""
        scheme = self._redoing()
        if isinstance(scheme, PsuScheme) and not isinstance(scheme, Jackknife):
            options = {"units": self._units, "places": self._design.places, "strata": self._design.strata}
            moved = self.ws.view("moved", "estimation/change:moved", **options)
            problem = f"Estimate {self.sample.name}: the replicates do not follow the PSUs from period to period in"
            remedy = "The change's variance is then usually too large. Use the jackknife, or supplied replicates."
            self.ws.warn_of(Check(moved, problem, remedy))
        return isinstance(scheme, Jackknife)
