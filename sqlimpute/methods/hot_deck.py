"""The random hot deck; with `collapse`, the hierarchical one (Kalton and Kasprzyk 1986, section 3)."""

from typing import Literal

from sqlimpute.compiler.running import running
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.donation import HotDeckFamily, donate, earlier_uses
from sqlimpute.pipeline.lottery import Line
from sqlimpute.pipeline.options import Count
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.records.job import Job


class HotDeck(HotDeckFamily):
    """Takes a random donor of the class, in proportion to weight."""

    method: Literal["hot_deck"] = "hot_deck"
    replace: bool = True
    max_uses: Count | None = None

    @property
    def is_random(self) -> bool:
        return True

    def is_weighted(self, job: Job) -> bool:
        return self.replace and super().is_weighted(job)

    def propose(self, pool: Pool) -> Proposal:
        if self.replace and self.max_uses is None:
            line = Line.of(pool.ws, pool.donors, pool.classes.table)
            return donate(pool, line.draw(pool.recipients, pool.stream()))
        return donate(pool, self._from_turns(pool))

    def _from_turns(self, pool: Pool) -> Relation:
        """Each use of a donor is a turn. The class's turns and its recipients are shuffled, and paired in order."""
        ws, by_class = pool.ws, ["class_id"]
        options = {"pool": pool, "uses": earlier_uses(pool), "stream": pool.stream("donors")}
        turns = ws.view("turns", "methods/hot_deck:turns", replace=self.replace, max_uses=self.max_uses, **options)
        queue = ws.view("queue", "methods/hot_deck:queue", recipients=pool.recipients, stream=pool.stream())
        turns = running(ws, turns, partition=by_class, order=["due", "donor_id"], number="place")
        queue = running(ws, queue, partition=by_class, order=["draw", "row_id"], number="place")
        return ws.view("pairs", "methods/hot_deck:pairs", turns=turns, queue=queue)
