"""The weighted sequential hot deck (Williams and Folsom 1981, section 2)."""

from typing import Literal

import pydantic

from sqlimpute.pipeline.donation import HotDeckFamily, donate
from sqlimpute.pipeline.lottery import Line
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.spec.base import Expression, Listed


class WeightedHotDeck(HotDeckFamily):
    """Sorts donors and recipients along one line by weight. A uniform point in a recipient's zone picks its donor."""

    method: Literal["weighted_hot_deck"] = "weighted_hot_deck"
    order: Listed[Expression] = pydantic.Field(default=[])

    @property
    def is_random(self) -> bool:
        return True

    def propose(self, pool: Pool) -> Proposal:
        order = [pool.scope.expr(text).usable for text in self.order]
        donors = Line.of(pool.ws, pool.donors, pool.classes.table, order)
        zones = Line.of(pool.ws, pool.recipients, pool.classes.table, order)
        points = pool.ws.view("points", "methods/weighted_hot_deck", pool=pool, zones=zones, stream=pool.stream())
        return donate(pool, donors.locate(points))
