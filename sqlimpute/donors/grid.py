"""Finds every donor within a radius of a recipient, by an equi-join on the cells of a grid.

Cells are twice the radius wide, so a recipient's box touches two on each axis. No distance is less than the gap on
one axis, so nothing is missed. The radius only decides how much work is done, never which donor is chosen.

A search is the recipients of one class that are matched on the same axes. A site is the donors that a search cannot
tell apart. Merging them keeps heavy ties linear.
"""

from collections.abc import Sequence
from functools import cached_property

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.distance import Space
from sqlimpute.donors.eligibility import Eligibility

# So few pairs of recipient and site cost less to compare than another round does.
FEW_PAIRS = 100_000
# The level at which a recipient meets every site.
LAST_LEVEL = 255

_MOST_AXES = 6
_CROWDED = 4
_MOST_REFINEMENTS = 8


class Grid:
    """`recipients` have the records' columns and class_id.

    `donors` are points. Given `apart`, the columns in which they must also agree to share a site, each donor belongs
    to one site in all searches, so that its uses can be counted.
    """

    def __init__(
        self,
        space: Space,
        recipients: Relation,
        rule: Eligibility | None = None,
        donors: Relation | None = None,
        apart: Sequence[str] = (),
    ) -> None:
        self.space, self.ws, self.axes, self.rule = space, space.pool.ws, space.axes, rule
        ws = self.ws
        numbers = sorted((axis for axis in self.axes if not axis.is_category), key=lambda axis: -axis.stretch)
        self.gridded = numbers[:_MOST_AXES]
        self.categories = [axis for axis in self.axes if axis.is_category]
        # Each level takes in about four times the volume.
        self.growth = max(4 ** (1 / max(len(self.gridded), 1)), 1.4)
        self.traits = [*(rule.traits if rule else ()), *apart]
        self.is_shared = bool(apart)
        self.owner = "class_id" if apart else "search_id"
        self.searches = ws.table("searches", "donors/grid:searches", grid=self)
        self.donors = ws.view("placed", "donors/grid:placed", grid=self, donors=donors or space.points)
        self.stock = ws.table("sites", "donors/grid:stock", grid=self)
        self.sites = ws.view("sites", "donors/grid:sites", grid=self) if apart else self.stock
        self.seekers = ws.table("seekers", "donors/grid:seekers", grid=self, recipients=recipients)
        (sizes,) = ws.fetch("donors/grid:sizes", grid=self)
        self.site_count, self.largest_site, self.pair_count, pattern = (int(size or 0) for size in sizes)
        self.uses_every_axis = pattern == sum(axis.bit for axis in self.axes)
        if not pattern:
            space.pool.run.warn(
                "some recipients have none of the matching variables, so every donor of the class is as near. "
                "Their distance in the audit is NULL. Use `where` to leave them to a later step."
            )

    def are_few(self, pairs: int) -> bool:
        return pairs <= FEW_PAIRS + (self.site_count if FEW_PAIRS else 0)

    def is_worth_trimming(self, pairs: int) -> bool:
        return pairs > FEW_PAIRS

    @cached_property
    def radii(self) -> Relation:
        """Each search's first radius, at which a site shares its cell with about two others."""
        radii, before = self.searches, float("inf")
        for _ in range(0 if self.are_few(self.pair_count) or not self.gridded else _MOST_REFINEMENTS):
            radii = self.ws.table("radii", "donors/grid:refined", grid=self, radii=radii)
            crowding = float(self.ws.fetch("donors/grid:crowding", radii=radii)[0][0] or 0)
            if crowding <= _CROWDED**2 or crowding >= before:
                break
            before = crowding
        return radii

    def within(self, seekers: Relation) -> Relation:
        """The suitable sites within the radius of each seeker's `level`, and a hair beyond.

        Columns: search_id, class_id, row_id, site_id, size, distance, radius, and if shared used, site_hash, odds.
        """
        return self.ws.view("near", "donors/grid:within", grid=self, seekers=seekers, last=LAST_LEVEL)

    def members(self, order: str = "0") -> Relation:
        """The donors of the sites that have several: the owner, site_id, donor_id and a `place` from 1.

        `order` is SQL over a donor's columns.
        """
        rows = self.ws.view("members", "donors/grid:members", grid=self, order=order, least=2)
        return cumulative_sums(
            self.ws, rows, partition=[self.owner, "site_id"], order=["turn", "donor_id"], number="place"
        )
