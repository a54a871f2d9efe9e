"""Nearest donors under `max_uses` or `penalty`, as if the recipients were served one by one in key order.

In each round every recipient takes its best site, given what earlier keys took in the round before. The first
recipient that is not yet right becomes so, and a round that changes nothing is the one-by-one result. A site's donors
take turns, so its takers so far say how often each has been used.
"""

from dataclasses import dataclass

from sqlimpute.compiler.running import running
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.grid import LAST_LEVEL, Grid
from sqlimpute.donors.space import Space
from sqlimpute.donors.suitability import Suitability
from sqlimpute.pipeline.donation import earlier_uses
from sqlimpute.templates import render


@dataclass(frozen=True)
class Rationing:
    max_uses: int | None
    penalty: float
    neighbors: int

    def serve(self, space: Space, rule: Suitability | None) -> Relation:
        """class_id, row_id, donor_id and distance."""
        pool, ws = space.pool, space.pool.ws
        donors = ws.table("donors", "donors/rationing:donors", space=space, limits=self, uses=earlier_uses(pool))
        recipients = pool.recipients
        if self.max_uses and not rule:
            # Those who come after the last use would compare themselves with every donor, in vain.
            keys = ws.view("queue", "donors/rationing:queue", points=space.points)
            queue = running(ws, keys, partition=["class_id"], order=["row_id"], number="place")
            recipients = ws.view("early", "donors/rationing:early", pool=pool, queue=queue, donors=donors, limits=self)
        # A draw among several neighbours may fall on a more used donor of a site, which turns cannot express.
        apart = ["used", "lone_id"] if self.penalty and self.neighbors > 1 else ["used"]
        grid = Grid(space, recipients, rule, donors, apart)
        choices = self._settle(grid)
        order = render("macros:uniform", stream=pool.stream("turns"))
        members = grid.members(order) if grid.largest_site > 1 else None
        return ws.view("pairs", "donors/rationing:pairs", grid=grid, choices=choices, members=members)

    def _settle(self, grid: Grid) -> Relation:
        ws, pool = grid.ws, grid.space.pool
        level = LAST_LEVEL if grid.are_few(grid.pair_count * 10) else 1
        seekers = ws.view("seekers", "donors/grid:at_level", seekers=grid.seekers, level=level)
        choices = ws.view("choices", "donors/rationing:start", seekers=seekers)
        options = ws.stored(grid.within(seekers))
        shared = {"grid": grid, "limits": self, "last": LAST_LEVEL}
        streams = {"neighbor": pool.stream("neighbor"), "tie": pool.stream("tie")}
        while True:
            marked = ws.view("marked", "donors/rationing:marked", options=options, choices=choices)
            counted = running(ws, marked, partition=["class_id", "site_id"], order=["row_id"], sums={"takers": "takes"})
            offers = ws.table("offers", "donors/rationing:offers", counted=counted, limits=self)
            before, choices = (
                choices,
                ws.table("choices", "donors/rationing:choices", offers=offers, before=choices, **shared, **streams),
            )
            changed, short = ws.fetch("donors/rationing:progress", choices=choices)[0]
            ws.drop(offers, before)
            if short:
                wider = grid.within(ws.view("short", "donors/rationing:short", grid=grid, choices=choices))
                before = options
                options = ws.table("options", "donors/rationing:widened", options=options, wider=wider, choices=choices)
                ws.drop(before)
            elif not changed:
                return choices
