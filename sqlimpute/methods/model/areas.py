"""Chooses each recipient's matched substitutes: from its own area, and then from the nearest ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.pipeline.pool import Pool

# How far each round looks, in Earth radii: about 25, 200 and 1,600 km, and then everywhere.
_REACHES = (0.004, 0.03, 0.25, 4.0)
# So few pairs of areas are quicker to compare all at once.
_FEW_PAIRS = 1_000_000


@dataclass(frozen=True)
class Geography:
    """What names a record's area, and its latitude and longitude if those are given."""

    area: Sequence[Expr]
    location: Sequence[Expr]

    @property
    def columns(self) -> list[str]:
        return [f"area_{position}" for position in range(len(self.area))]

    def placed(self, ws: Workspace, rows: Relation, *, is_narrow: bool = False) -> Relation:
        """The rows, or only their class_id and row_id, with the `columns`, latitude and longitude."""
        return ws.view("placed", "methods/model/areas:placed", rows=rows, geography=self, is_narrow=is_narrow)


class Areas:
    """The areas of each class. `donors` and `recipients` are as Geography.placed gives them."""

    def __init__(self, pool: Pool, donors: Relation, recipients: Relation, geography: Geography) -> None:
        self.pool, self.ws, self.columns, self.location = pool, pool.ws, geography.columns, geography.location
        # class_id, area_id, the `columns`, its numbers of donors and recipients, and its latitude and longitude.
        self.table = self.ws.table(
            "areas", "methods/model/areas:areas", donors=donors, recipients=recipients, areas=self
        )
        if self.location:
            problem = f"Step {pool.run.name}: `location` must be a latitude and a longitude in degrees, but there is"
            offenders = self.ws.view("misplaced", "methods/model/areas:misplaced", areas=self.table)
            self.ws.require(Check(offenders, problem, "Give the latitude first, and convert projected coordinates."))

    def members(self, rows: Relation) -> Relation:
        """The rows with their area_id."""
        return self.ws.view("in_areas", "methods/model/areas:members", rows=rows, areas=self)

    def matches(self, donors: Relation, recipients: Relation, wanted: int, columns: Sequence[str]) -> Relation:
        """Each recipient's class_id and row_id, its number of `matches`, and their mean of each column as match_<it>.

        Both relations have area_id. An area's donors are shuffled, and a recipient takes a circular run of them
        from a random start. The draws ignore the copy, since the matches are chosen once for all copies.
        """
        ws, pool = self.ws, self.pool
        shuffled = ws.view(
            "shuffled", "methods/model/areas:shuffled", donors=donors, columns=columns, stream=pool.stream()
        )
        ordered = cumulative_sums(ws, shuffled, partition=["area_id"], order=["draw", "row_id"], number="place")
        options = {
            "ordered": ordered,
            "sources": self._sources(wanted),
            "columns": columns,
            "stream": pool.stream("start"),
        }
        return ws.table("matches", "methods/model/areas:matches", recipients=recipients, **options)

    def _sources(self, wanted: int) -> Relation:
        """area_id, and each source_id that it `takes` some of that area's `donors` from."""
        ws = self.ws
        found = [ws.view("own", "methods/model/areas:own", areas=self.table, wanted=wanted)]
        for reach in _REACHES if self.location else ():
            short = ws.table("short", "methods/model/areas:short", areas=self.table, wanted=wanted, found=found[1:])
            ((pairs,),) = ws.fetch("methods/model/areas:pairs", short=short, areas=self.table)
            if not pairs:
                break
            is_last = pairs <= _FEW_PAIRS or reach == _REACHES[-1]
            options = {"wanted": wanted, "reach": _REACHES[-1] if is_last else reach, "is_last": is_last}
            found.append(ws.table("nearby", "methods/model/areas:nearby", short=short, areas=self.table, **options))
            if is_last:
                break
        return ws.union("sources", found)
