"""Balanced repeated replication, and Fay's variant, in which no PSU is left out altogether."""

from functools import cached_property

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.hadamard import Recipe, recipe_for
from sqlimpute.replicates.scheme import PsuScheme
from sqlimpute.replicates.sharing import shared

# A script cannot count the strata, so it carries a recipe for each number up to this.
_STRATA_IN_SCRIPT = 500


class BalancedHalves(PsuScheme):
    def __init__(self, design: SampleDesign, fay: float) -> None:
        super().__init__(design)
        self.fay = fay

    @property
    def allows_random_steps(self) -> bool:
        return not self.fay

    @cached_property
    @shared
    def replicates(self) -> Relation:
        ws, design = self.ws, self.design
        design.require_pairs("BRR")
        slots = ws.view("slots", "replicates/brr:slots", places=design.places)
        if not ws.live:
            too_many = ws.view("too_many", "replicates/checks:too_many", rows=slots, limit=_STRATA_IN_SCRIPT)
            problem = f"A script forms BRR for up to {_STRATA_IN_SCRIPT} strata, but the design has"
            ws.require(Check(too_many, problem, "Use `sqlimpute run`, or the paired jackknife."))
        counts = [ws.count(slots)] if ws.live else range(_STRATA_IN_SCRIPT + 1)
        recipes = ws.values("recipes", dict.fromkeys(Recipe._fields, "bigint"), sorted(set(map(recipe_for, counts))))
        return ws.table("replicates", "replicates/brr:replicates", recipes=recipes, slots=slots, fay=self.fay)

    def factors(self, chosen: Relation) -> Relation:
        options = {"chosen": chosen, "replicates": self.replicates, "places": self.design.places, "fay": self.fay}
        return self.ws.view("factors", "replicates/brr:factors", **options)
