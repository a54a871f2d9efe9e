"""Finds, for each recipient, other donors that are like the one that it took and that it could have taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

from sqlimpute.binding.fields import Expr
from sqlimpute.binding.sort_keys import sort_columns
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.donors.eligibility import constraints
from sqlimpute.donors.pps import CumulativeWeights
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.likeness import Likeness
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.pool import Group, Level
from sqlimpute.pipeline.writer import Writer

_IN_ORDER, _DRAWN = 10, 6
# Where a distance decides: so many of the nearest, among so many neighbours in the order.
_NEAREST, _NEIGHBOURS = 5, 20
# Where a donor can be refused: how many candidates each round offers, and how many eligible ones settle a recipient.
_ROUNDS = ((20, 4), (200, 1), (2000, 1))


@dataclass(frozen=True)
class StandIns:
    likeness: Likeness
    writer: Writer
    # One row per recipient: row_id, copy_id, donor_id and class_id.
    pairs: Relation
    # One row per recipient and source_id, which is its donor or a stand-in. The values of the sources, weighted by
    # `contrast`, add up to the donor's residual.
    contrasts: Relation


def in_sort_order(ws: Workspace, served: Served, keys: Sequence[Expr]) -> Likeness:
    """Donors are alike where they lie near each other in a sorted file."""
    donors = ws.view("keyed", "donors/stand_ins:keyed", donors=served.donors, keys=keys)
    columns = [f"order_{place}" for place in range(1, len(keys) + 1)]
    return Likeness(donors, order=sort_columns(keys), columns=columns)


def stand_ins(done: StepRecord, served: Served) -> StandIns:
    ws, step = done.before.ws, cast(Imputes, done.step)
    run = StepRun(done.name, step, done.before)
    level = Level(run, step, run.before, Group(served.fields), served.level)
    likeness = step.likeness(done, served)
    with ws.scratch() as kept:
        pairs = ws.table("pairs", "donors/stand_ins:pairs", cells=served.cells, recipients=likeness.recipients)
        contrasts = _Search(level, served, likeness).contrasts(pairs)
        kept += [pairs, contrasts]
    alone = ws.view("alone", "donors/stand_ins:alone", pairs=pairs, contrasts=contrasts)
    problem = f"Step {done.name}: no other donor could have served"
    remedy = "Their values count as reported, so the variance is too small. Use coarser classes, or raise min_donors."
    ws.warn_of(Check(alone, problem, remedy))
    return StandIns(likeness, level.writer, pairs, contrasts)


class _Search:
    def __init__(self, level: Level, served: Served, likeness: Likeness) -> None:
        self.ws, self.level, self.served, self.likeness = level.ws, level, served, likeness
        self.condition, self.traits = constraints(level, likeness.pair, likeness.scale)

    def contrasts(self, pairs: Relation) -> Relation:
        ws, by_distance, is_drawn = self.ws, self.likeness.distance is not None, self.likeness.order is None
        most = _NEAREST if by_distance else _DRAWN if is_drawn else _IN_ORDER
        if not (self.condition or by_distance or is_drawn):  # every neighbour stands in, so none need be counted
            return ws.table("contrasts", "donors/stand_ins:of_neighbours", neighbours=self._candidates(pairs, most))
        if self.condition is None:
            found = [self._candidates(pairs, _NEIGHBOURS if by_distance else most)]
        else:
            found = self._eligible(pairs)
        options = {"most": most if by_distance or self.condition else None, "is_drawn": is_drawn}
        chosen = ws.table("chosen", "donors/stand_ins:chosen", candidates=ws.union("candidates", found), **options)
        return ws.table("contrasts", "donors/stand_ins:contrasts", chosen=chosen, pairs=pairs)

    def _eligible(self, waiting: Relation) -> list[Relation]:
        ws, found = self.ws, []
        for size, enough in _ROUNDS:
            candidates = ws.materialised(self._candidates(waiting, size))
            eligible = ws.table("eligible", "donors/stand_ins:eligible", search=self, candidates=candidates)
            settled = ws.table("settled", "donors/stand_ins:settled", eligible=eligible, enough=enough)
            found.append(ws.view("found", "donors/stand_ins:among", rows=eligible, settled=settled))
            waiting = ws.table("waiting", "donors/stand_ins:waiting", pairs=waiting, settled=settled)
            if ws.live and not ws.count(waiting):
                break
        return found

    def _candidates(self, pairs: Relation, size: int) -> Relation:
        """row_id, copy_id, source_id, and the `gap` and `turn` by which the nearest come first. The donor's is 0."""
        ws, options = self.ws, {"pairs": pairs, "size": size}
        if self.likeness.order is not None:
            options |= {"ranked": self._ranked, "sizes": self._sizes, "likeness": self.likeness}
            return ws.view("neighbours", "donors/stand_ins:neighbours", ws=ws, **options)
        attempts = ws.view("attempts", "donors/stand_ins:attempts", totals=self._weights.totals, ws=ws, **options)
        drawn = self._weights.draw(attempts, self.level.stream("stand-ins"), keep=["copy_id", "own_id", "attempt"])
        return ws.view("drawn", "donors/stand_ins:drawn", drawn=drawn)

    @cached_property
    def _ranked(self) -> Relation:
        likeness = self.likeness
        columns = {name: name for name in ("class_id", "row_id", *likeness.columns)}
        rows = self.ws.view("donors", "compiler/basics:project", relation=likeness.donors, columns=columns)
        order = [*(likeness.order or ()), "row_id"]
        return self.ws.stored(cumulative_sums(self.ws, rows, partition=["class_id"], order=order, number="place"))

    @cached_property
    def _sizes(self) -> Relation:
        return self.ws.table("sizes", "donors/stand_ins:sizes", ranked=self._ranked)

    @cached_property
    def _weights(self) -> CumulativeWeights:
        groups = self.served.classes
        if self.likeness.recipients:
            groups = self.ws.table("groups", "donors/stand_ins:groups", donors=self.likeness.donors)
        return CumulativeWeights.of(self.ws, self.likeness.donors, groups)
