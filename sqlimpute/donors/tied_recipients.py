"""Usage limits where many recipients lie at one point, and would otherwise displace each other one round at a time.

A crowd is the recipients of one search at one point. They all rank the donors' turns alike, so they share one list of
seats, cheapest first, and the k-th of them takes the k-th open seat. Each round closes the seats that earlier keys have
used up when the crowd comes to them, and opens the others. The first recipient that is not yet right becomes so within
two rounds, and a round that changes nothing is the one-by-one result. Only rivalry between crowds takes rounds.
"""

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.grid import LAST_LEVEL, Grid
from sqlimpute.donors.nearest import Ties

# A crowd that could use up so many donors is worth a shared list.
MANY_DONORS = 16
# Below this, one more use may change a cost by no more than rounding does, and a site's seats would lose their order.
_LEAST_PENALTY = 1e-6
# Each crowd lists all of its tied donors. This is the most that they may come to, for each site and recipient.
_MOST_TIED = 16
# How many turns of each donor a crowd lists at first, and the factor by which that grows.
_DEPTH = 4


class Crowds:
    """The seekers of a grid that has no rule. Each takes its one nearest donor, and its class has a use left for it."""

    def __init__(self, grid: Grid, max_uses: int | None, penalty: float) -> None:
        self.grid, self.ws, self.max_uses, self.penalty = grid, grid.ws, max_uses, penalty
        self.points = self.ws.view("crowds", "donors/tied_recipients:points", grid=grid)

    def save_rounds(self, ties: Ties | None) -> bool:
        if 0 < self.penalty < _LEAST_PENALTY:
            return False
        asking = ties and ties.asking(self.points, 1)
        (sizes,) = self.ws.fetch("donors/tied_recipients:sizes", points=self.points, asking=asking)
        largest, seekers, tied = (int(size or 0) for size in sizes)
        return largest > MANY_DONORS * (self.max_uses or 1) and tied <= _MOST_TIED * (self.grid.site_count + seekers)

    def settle(self) -> Relation:
        """search_id, class_id, row_id, site_id, distance, and whose `turn` it is at the site."""
        grid, ws = self.grid, self.ws
        crowds = ws.table("crowds", "donors/tied_recipients:start", grid=grid, points=self.points, depth=_DEPTH)
        members = ws.view("members", "donors/tied_recipients:members", grid=grid, crowds=crowds)
        members = ws.stored(
            cumulative_sums(ws, members, partition=["class_id", "crowd_id"], order=["row_id"], number="place")
        )
        seats: Relation | None = None
        changed = short = True
        while changed or short:
            stale = [crowds, *([seats] if seats else [])]
            if short:
                seats = self._widened(crowds, seats)
                stale.append(seats)
            assert seats
            order = ["tier", "finish", "site_id", "lap", "seat"]
            listed = cumulative_sums(
                ws, seats, partition=["class_id", "crowd_id"], order=order, counts={"opened": "is_open"}
            )
            visits = ws.view("visits", "donors/tied_recipients:visits", listed=listed, members=members)
            order = ["row_id", "takes", "lap", "seat"]
            counted = cumulative_sums(
                ws, visits, partition=["class_id", "site_id"], order=order, counts={"takers": "takes"}
            )
            seats = ws.table("seats", "donors/tied_recipients:judged", counted=counted)
            options = {"crowds": crowds, "seats": seats, "factor": _DEPTH, "last": LAST_LEVEL}
            crowds = ws.table("crowds", "donors/tied_recipients:grown", grid=grid, **options)
            changed, short = ws.fetch("donors/tied_recipients:progress", crowds=crowds)[0]
            ws.drop(*stale)
        return ws.view("choices", "donors/tied_recipients:choices", seats=seats, crowds=crowds)

    def _widened(self, crowds: Relation, seats: Relation | None) -> Relation:
        """The seats, with the lists of the short crowds drawn up anew."""
        grid, ws = self.grid, self.ws
        short = ws.materialised(
            ws.view("short", "donors/tied_recipients:short", grid=grid, crowds=crowds, last=LAST_LEVEL)
        )
        options = {"near": grid.within(short), "short": short, "stream": grid.space.pool.stream("tie")}
        laps = ws.view("laps", "donors/tied_recipients:laps", limits=self, **options)
        crowd = ["class_id", "crowd_id"]
        laps = ws.stored(cumulative_sums(ws, laps, partition=crowd, order=["cost", "site_id", "lap"], number="place"))
        steps = ws.view("steps", "donors/tied_recipients:steps", laps=laps)
        tiers = cumulative_sums(ws, steps, partition=crowd, order=["place"], counts={"tier": "is_dearer"})
        wider = ws.table("seats", "donors/tied_recipients:widened", tiers=tiers, seats=seats, short=short)
        ws.drop(laps)
        return wider
