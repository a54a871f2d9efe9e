"""A run's replicates, with its weighting steps or all of its steps redone in each. The estimates share them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import cast

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.statistic import Part, Point
from sqlimpute.pipeline.method import Method
from sqlimpute.pipeline.rerun import Batch, batches
from sqlimpute.pipeline.runner import run_steps
from sqlimpute.records.history import StepRecord
from sqlimpute.records.state import FILLED, Change, Records
from sqlimpute.replicates.scheme import Scheme


class Reweighted(Scheme):
    """A scheme whose factors differ from record to record, since weighting steps were redone."""

    def __init__(self, scheme: Scheme, factors: Sequence[Relation]) -> None:
        super().__init__(scheme.design)
        self._scheme, self._factors = scheme, factors

    @cached_property
    def replicates(self) -> Relation:
        return self._scheme.replicates

    @cached_property
    def blocks(self) -> Relation:
        return self.ws.view("blocks", "replicates/scheme:blocks", replicates=self.replicates)

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        options = {"rows": rows, "keys": keys, "measures": measures}
        template = "estimation/replication:factor_deltas"
        return self.ws.union("deltas", [self.ws.table("deltas", template, factors=f, **options) for f in self._factors])

    def weights(self, start: Records, copies: Relation) -> Relation:
        return self._scheme.weights(start, copies)


class Replication:
    def __init__(self, scheme: Scheme, records: Records, history: Sequence[StepRecord]) -> None:
        self.ws, self.scheme, self.records, self.history = scheme.ws, scheme, records, history
        self._weighting = [place for place, done in enumerate(history) if cast(Method, done.step).reweights]
        self._factors: dict[int, list[Relation]] = {}

    def scheme_at(self, step: StepRecord | None = None) -> Scheme:
        """The scheme for the weights that a step saw, or for the final ones. All of them have the same blocks."""
        if not self._weighting:
            return self.scheme
        place = next((place for place, done in enumerate(self.history) if done is step), len(self.history))
        return Reweighted(self.scheme, self._factors_before(place))

    def with_fixed_values(self, point: Point) -> Part:
        """The variance when every value stays as the full sample has it."""
        if part := point.from_sums(self.scheme_at()):
            return part
        rows = [
            self.ws.view("weighed", "estimation/replication:weighed_rows", rows=point.sample.rows, factors=factors)
            for factors in self._factors_before(len(self.history))
        ]
        return self._spread(point, rows, is_additive=False)

    def with_steps_redone(self, point: Point, *, is_additive: bool) -> Part:
        template = "estimation/replication:redone_rows"
        rows = [
            self.ws.view("redone", template, rows=replace(point.sample, records=records).rows, copies=batch.copies)
            for batch, records in zip(self._batches, self._redone, strict=True)
        ]
        return self._spread(point, rows, is_additive=is_additive)

    def _spread(self, point: Point, rows: Sequence[Relation], *, is_additive: bool) -> Part:
        estimates = self.ws.union("again", [point.again(batch) for batch in rows])
        options = {"cells": point.cells, "estimates": estimates, "replicates": self.scheme.replicates}
        deviations = self.ws.view("deviations", "estimation/replication:deviations", is_additive=is_additive, **options)
        return point.from_deviations(deviations)

    @cached_property
    def _batches(self) -> list[Batch]:
        return list(batches(self.scheme, self.records))

    def _factors_before(self, place: int) -> list[Relation]:
        """For each batch: row_id, copy_id, replicate and `factor`, once the steps before this place are done."""
        end = max((earlier + 1 for earlier in self._weighting if earlier < place), default=0)
        if end not in self._factors:
            full = self.history[end - 1].after if end else replace(self.records, weights=None)
            with self._in_replicates():
                weights = [(batch.reweighted(self.history[:end]).weights, batch.copies) for batch in self._batches]
            self._factors[end] = [
                self.ws.view("factors", "estimation/replication:factors", weights=rows, copies=copies, full=full.own)
                for rows, copies in weights
            ]
        return self._factors[end]

    @cached_property
    def _redone(self) -> list[Records]:
        """Each batch's final state. A cell that a replicate cannot fill keeps its full-sample value."""
        ws, states, unserved = self.ws, [], []
        fields = [field for field in self.records.job.scope.targets if field in self.records.patched]
        for batch in self._batches:
            with self._in_replicates():
                history = run_steps(batch.records)
            states.append(history[-1].after if history else batch.records)
            if fields:
                options = {"redone": states[-1].current, "copies": batch.copies, "full": self.records.own}
                cells = ws.table("kept", "estimation/replication:left_over", fields=fields, filled=FILLED, **options)
                unserved.append(ws.view("unserved", "estimation/replication:unserved", cells=cells, fields=fields))
                if not ws.live or ws.count(cells):
                    states[-1] = states[-1].after([Change(cells, fields)])
        problem = "A class has no donor in some replicate, where its cells then keep their full-sample values"
        remedy = "The reimpute variance may be too small. Add a `collapse` level, or use coarser classes."
        ws.warn_of(*(Check(offenders, problem, remedy) for offenders in unserved))
        return states

    @contextmanager
    def _in_replicates(self) -> Iterator[None]:
        """Keeps the first new warning of each step that is redone, and says where it arose."""
        warnings = self.ws.warnings
        known = len(warnings)
        yield
        raised = warnings[known:]
        del warnings[known:]
        for warning in raised:
            start = f"In the replicates: {warning.partition(':')[0]}"
            if not any(earlier.startswith(start) for earlier in warnings):
                warnings.append(f"In the replicates: {warning}")
