"""Nearest donors under `max_uses` or `penalty`, as if the recipients were served one by one in key order.

In each round every recipient takes its best donor point, given what earlier keys took in the round before. The first
recipient that is not yet right becomes so, and a round that changes nothing is the one-by-one result. A point's donors
are used in rotation, so its takers so far say how often each has been used.

Where many tied donors cannot be merged, a recipient first meets a few drawn from them. None can be nearer, so one
that is still open is as good as any.
"""

from dataclasses import dataclass

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.distance import Space
from sqlimpute.donors.donation import earlier_uses
from sqlimpute.donors.eligibility import Eligibility
from sqlimpute.donors.grid import LAST_LEVEL, Grid
from sqlimpute.donors.nearest import Ties
from sqlimpute.donors.tied_recipients import TiedRecipients

# For each level below the grid's: how many tied donors are drawn for each neighbour.
_SAMPLES = {-2: 8, -1: 128}
# With fewer tied donors than this, a recipient meets them all.
_MANY_TIED = 64


@dataclass(frozen=True)
class UsageLimits:
    max_uses: int | None
    penalty: float
    neighbors: int

    def serve(self, space: Space, rule: Eligibility | None) -> Relation:
        """class_id, row_id, donor_id and distance."""
        pool, ws = space.pool, space.pool.ws
        donors = ws.table("donors", "donors/usage_limits:donors", space=space, limits=self, uses=earlier_uses(pool))
        recipients = pool.recipients
        if self.max_uses and not rule:
            # Those who come after the last use would compare themselves with every donor, in vain.
            keys = ws.view("queue", "donors/usage_limits:queue", points=space.points)
            queue = cumulative_sums(ws, keys, partition=["class_id"], order=["row_id"], number="place")
            recipients = ws.view(
                "early", "donors/usage_limits:early", pool=pool, queue=queue, donors=donors, limits=self
            )
        # A draw among several neighbours may fall on a more used donor of a donor point, which a rotation cannot
        # express.
        apart = ["used", "lone_id"] if self.penalty and self.neighbors > 1 else ["used"]
        grid = Grid(space, recipients, rule, donors, apart)
        splits_ties = grid.traits != ["used"] or not grid.uses_every_axis
        ties = (
            Ties(Grid(space, recipients), 1)
            if splits_ties and grid.point_count * grid.most_coincident >= _MANY_TIED
            else None
        )
        # A rule, or a draw among neighbours, gives recipients at one point different preferences.
        tie_groups = None if rule or self.neighbors > 1 else TiedRecipients(grid, self.max_uses, self.penalty)
        choices = tie_groups.settle() if tie_groups and tie_groups.save_rounds(ties) else self._settle(grid, ties)
        order = render("macros:uniform", stream=pool.stream("turns"))
        members = ws.materialised(grid.members(order)) if grid.most_coincident > 1 else None
        return ws.view("pairs", "donors/usage_limits:pairs", grid=grid, choices=choices, members=members)

    def _settle(self, grid: Grid, ties: Ties | None) -> Relation:
        ws, pool = grid.ws, grid.space.pool
        many_tied = ties and ties.asking(grid.query_points, _MANY_TIED)
        levels = {"level": LAST_LEVEL if grid.are_few(grid.pair_count * 10) else 1, "lowest": min(_SAMPLES)}
        choices = ws.materialised(
            ws.view("choices", "donors/usage_limits:start", grid=grid, many_tied=many_tied, **levels)
        )
        rules = {"grid": grid, "limits": self, "neighbor": pool.stream("neighbor"), "tie": pool.stream("tie")}
        options: Relation | None = None
        sampling = ws.count(many_tied) if many_tied else 0
        changed = short = True
        while changed or short:
            if short:
                wider = self._met(grid, ties if sampling else None, choices)
                stale = [options] if options else []
                options = ws.table(
                    "options", "donors/usage_limits:widened", options=options, wider=wider, choices=choices
                )
                ws.drop(*stale)
            marked = ws.view("marked", "donors/usage_limits:marked", options=options, choices=choices)
            counted = cumulative_sums(
                ws, marked, partition=["class_id", "point_id"], order=["row_id"], counts={"takers": "takes"}
            )
            offers = ws.table("offers", "donors/usage_limits:offers", counted=counted, limits=self)
            before = choices
            choices = ws.table(
                "choices", "donors/usage_limits:choices", offers=offers, before=before, last=LAST_LEVEL, **rules
            )
            changed, short, sampling = ws.fetch("donors/usage_limits:progress", choices=choices)[0]
            ws.drop(offers, before)
        return choices

    def _met(self, grid: Grid, ties: Ties | None, choices: Relation) -> Relation:
        """The donor points that the short query points meet at their new levels."""
        ws = grid.ws

        def short(low: int, high: int) -> Relation:
            return ws.view("short", "donors/usage_limits:short", grid=grid, choices=choices, low=low, high=high)

        met = grid.within(ws.materialised(short(0, LAST_LEVEL)))
        if ties is None:
            return met
        draws = [ties.attempts(short(level, level), 1, size * self.neighbors) for level, size in _SAMPLES.items()]
        point_of_donor = ws.view("point_of_donor", "donors/grid:members", grid=grid, order="0", least=1)
        options = {
            "draws": ws.materialised(ws.union("draws", draws)),
            "point_of_donor": ws.materialised(point_of_donor),
        }
        return ws.union("met", [met, ws.view("sampled", "donors/usage_limits:sampled", grid=grid, **options)])
