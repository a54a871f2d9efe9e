"""A ratio of two sums for each class and period, at every level of a step, and the one that each gap takes."""

from dataclasses import dataclass

from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.pool import Level
from sqlimpute.records.classes import Classes


@dataclass(frozen=True)
class LinkLevel:
    classes: Classes
    # The classes' columns, with their `link`, and a link_id that is unique over the levels.
    links: Relation


class Links:
    """`donors` has the records' columns, `weight`, and the `top` and `bottom` whose weighted sums give the link.

    `trim` is the share of each class's donors with the least, and the greatest, `top` to leave out.
    """

    def __init__(self, pool: Level, donors: Relation, trim: tuple[float, float] = (0, 0)) -> None:
        self.pool, self.ws, self.job = pool, pool.ws, pool.job
        levels = pool.step.levels(pool.job)
        self.level_count = len(levels)
        totals = {
            name: render(f"methods/panel/links:{name}") for name in ("donors", "top_sum", "bottom_sum", "bottom_size")
        }
        classes = [Classes(pool.records, donors, by, totals) for by in levels]
        self.levels = [LinkLevel(each, self._links(each, level, trim)) for level, each in enumerate(classes)]

    def attach(self, gaps: Relation, shift: int = 0) -> Relation:
        """The gaps with the first `link` that their classes of `shift` periods earlier give, its link_id and `level`.

        Where there is none, `no_link` says why. Each level's own are there too, as link_0, link_id_0 and so on.
        """
        return self.ws.view("linked", "methods/panel/links:attached", links=self, gaps=gaps, shift=shift)

    def list_used(self, rolled: Relation, term: str) -> None:
        """Lists in the models table each link that gave a value, and its count of donors."""
        rows = self.ws.view(
            "models", "methods/panel/links:models", links=self, rolled=rolled, field=self.pool.field, term=term
        )
        self.pool.run.record.models.append(rows)

    def _links(self, classes: Classes, level: int, trim: tuple[float, float]) -> Relation:
        sums = None
        if any(trim):
            rows = self.ws.view("ratios", "methods/panel/links:ratios", members=classes.members("donors"))
            ranked = cumulative_sums(self.ws, rows, partition=["class_id"], order=["top", "row_id"], number="place")
            sums = self.ws.table(
                "trimmed", "methods/panel/links:trimmed", ranked=ranked, classes=classes.table, trim=trim
            )
        options = {"classes": classes.table, "sums": sums, "level": level, "level_count": self.level_count}
        return self.ws.view("links", "methods/panel/links:links", **options)
