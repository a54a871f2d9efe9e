"""Usage limits where many recipients lie at one point, and would otherwise displace each other one round at a time.

A tie group is the recipients of one search at one point. A slot is one use of a donor. The group's members all rank the
slots alike, so they share one list, cheapest first, and the k-th of them takes the k-th open slot. Each round closes
the slots that earlier keys have used up when the group comes to them, and opens the others. The first recipient that is
not yet right becomes so within two rounds, and a round that changes nothing is the one-by-one result. Only competition
between groups takes rounds.
"""

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.grid import LAST_LEVEL, Grid
from sqlimpute.donors.nearest import Ties

# A tie group that could use up so many donors is worth a shared list.
MANY_DONORS = 16
# Below this, one more use may change a cost by no more than rounding does, and a donor point's slots would lose their
# order.
_LEAST_PENALTY = 1e-6
# Each tie group lists all of its tied donors. This is the most that they may come to, for each donor point and
# recipient.
_MOST_TIED = 16
# How many uses of each donor a tie group lists at first, and the factor by which that grows.
_DEPTH = 4


class TiedRecipients:
    """Those of a grid that has no rule. Each takes its one nearest donor, and its class has a use left for it."""

    def __init__(self, grid: Grid, max_uses: int | None, penalty: float) -> None:
        self.grid, self.ws, self.max_uses, self.penalty = grid, grid.ws, max_uses, penalty
        self.points = self.ws.view("tie_groups", "donors/tied_recipients:points", grid=grid)

    def save_rounds(self, ties: Ties | None) -> bool:
        if 0 < self.penalty < _LEAST_PENALTY:
            return False
        asking = ties and ties.asking(self.points, 1)
        (sizes,) = self.ws.fetch("donors/tied_recipients:sizes", points=self.points, asking=asking)
        largest, query_points, tied = (int(size or 0) for size in sizes)
        return largest > MANY_DONORS * (self.max_uses or 1) and tied <= _MOST_TIED * (
            self.grid.point_count + query_points
        )

    def settle(self) -> Relation:
        """search_id, class_id, row_id, point_id, distance, and the `donor_index` among that point's donors."""
        grid, ws = self.grid, self.ws
        tie_groups = ws.table("tie_groups", "donors/tied_recipients:start", grid=grid, points=self.points, depth=_DEPTH)
        members = ws.view("members", "donors/tied_recipients:members", grid=grid, tie_groups=tie_groups)
        members = ws.stored(
            cumulative_sums(ws, members, partition=["class_id", "tie_group_id"], order=["row_id"], number="place")
        )
        slots: Relation | None = None
        changed = short = True
        while changed or short:
            stale = [tie_groups, *([slots] if slots else [])]
            if short:
                slots = self._widened(tie_groups, slots)
                stale.append(slots)
            assert slots
            order = ["tier", "exponential_key", "point_id", "cost_step", "slot"]
            listed = cumulative_sums(
                ws, slots, partition=["class_id", "tie_group_id"], order=order, counts={"opened": "is_open"}
            )
            visits = ws.view("visits", "donors/tied_recipients:visits", listed=listed, members=members)
            order = ["row_id", "takes", "cost_step", "slot"]
            counted = cumulative_sums(
                ws, visits, partition=["class_id", "point_id"], order=order, counts={"takers": "takes"}
            )
            slots = ws.table("slots", "donors/tied_recipients:judged", counted=counted)
            options = {"tie_groups": tie_groups, "slots": slots, "factor": _DEPTH, "last": LAST_LEVEL}
            tie_groups = ws.table("tie_groups", "donors/tied_recipients:grown", grid=grid, **options)
            changed, short = ws.fetch("donors/tied_recipients:progress", tie_groups=tie_groups)[0]
            ws.drop(*stale)
        return ws.view("choices", "donors/tied_recipients:choices", slots=slots, tie_groups=tie_groups)

    def _widened(self, tie_groups: Relation, slots: Relation | None) -> Relation:
        """The slots, with the lists of the short tie groups drawn up anew."""
        grid, ws = self.grid, self.ws
        short = ws.materialised(
            ws.view("short", "donors/tied_recipients:short", grid=grid, tie_groups=tie_groups, last=LAST_LEVEL)
        )
        options = {"near": grid.within(short), "short": short, "stream": grid.space.pool.stream("tie")}
        cost_steps = ws.view("cost_steps", "donors/tied_recipients:cost_steps", limits=self, **options)
        tie_group = ["class_id", "tie_group_id"]
        cost_steps = ws.stored(
            cumulative_sums(
                ws, cost_steps, partition=tie_group, order=["cost", "point_id", "cost_step"], number="place"
            )
        )
        steps = ws.view("steps", "donors/tied_recipients:steps", cost_steps=cost_steps)
        tiers = cumulative_sums(ws, steps, partition=tie_group, order=["place"], counts={"tier": "is_dearer"})
        wider = ws.table("slots", "donors/tied_recipients:widened", tiers=tiers, slots=slots, short=short)
        ws.drop(cost_steps)
        return wider
