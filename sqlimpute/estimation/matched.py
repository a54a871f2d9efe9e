"""The matched variance: each recipient's residual counts in its donor's PSU, and the rest of its value in its own.

An adaptation of Yang and Kim (arXiv 1703.10256) and Kim, Fuller and Bell (2011). docs/variances.md has the formulas.
"""

from collections.abc import Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.stand_ins import StandIns, stand_ins
from sqlimpute.estimation.sample import CELL
from sqlimpute.estimation.statistic import Part, Point, Statistic, Summable
from sqlimpute.estimation.substitution import donated_residuals, one_deviation
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.replicates.scheme import Scheme

_PSU = ["stratum_id", "psu_id"]


class Matching:
    """The stand-ins of a run's donors, which its estimates share."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, int], StandIns] = {}

    def moves(
        self, point: Point, statistic: Statistic, steps: Sequence[StepRecord], reads: set[Field]
    ) -> Relation | None:
        """One row per cell, record and role: the `score` that a record gains, or if it `is_recipient` gives up."""
        sample, ws = point.sample, point.sample.ws
        residuals, passed = [], []
        for done in steps:
            for place, served in enumerate(done.served):
                if reads.isdisjoint(served.fields):
                    continue
                found = self._stand_ins(done, place)
                residuals.append((donated_residuals(point, done, served, found), found.pairs))
                # The share of one value has no slope to pass on.
                if (score := found.likeness.score) and not statistic.is_share:
                    slopes = one_deviation(point, served, served.fields[0], score.residuals)
                    passed.append(score.passed_to_donors(slopes))
        if not residuals:
            return None
        placed = sample.design.attach(sample.records.reading([]).own)
        return ws.table("moves", "estimation/matched:moves", residuals=residuals, passed=passed, placed=placed)

    def _stand_ins(self, done: StepRecord, place: int) -> StandIns:
        if (done.name, place) not in self._known:
            with done.before.ws.sharing():
                self._known[done.name, place] = stand_ins(done, done.served[place])
        return self._known[done.name, place]


def matched_variance(point: Point, moves: Relation, scheme: Scheme | None) -> Part:
    """The design's variance of the scores after the moves: linearised, or in the replicates of a scheme."""
    sample, ws = point.sample, point.sample.ws
    if scheme is None:
        if isinstance(point, Summable) and not sample.records.job.has_copies:
            return point.linearised_with(moves)
        own = point.psu_scores if isinstance(point, Summable) else point.influence(sample.rows, _PSU)
        return point.from_scores(summed(point, [own, moves], _PSU, "score"))

    def deltas(scores: Relation) -> Relation:
        return scheme.deltas(ws.view("measured", "estimation/matched:measured", scores=scores), CELL, ["top"])

    replicated = point.deviations(scheme) if isinstance(point, Summable) else None
    parts = [replicated or deltas(point.influence(sample.rows, ["row_id", *_PSU])), deltas(moves)]
    options = {"deltas": summed(point, parts, ["block_id"], "top"), "replicates": scheme.replicates}
    return point.from_deviations(ws.view("deviations", "estimation/matched:deviations", **options))


def summed(point: Point, parts: Sequence[Relation], keys: Sequence[str], measure: str) -> Relation:
    """One row per cell and key. Every copy has the mean over the copies, since that is what is estimated."""
    records = point.sample.records
    copies = records.staged.copies if records.job.has_copies else None
    return records.ws.table(
        "summed", "estimation/matched:summed", parts=parts, keys=keys, measure=measure, copies=copies
    )
