"""The edits that a record's other cells must meet, if some of its cells are free to take any value."""

from sqlimpute.edits.clauses import Clause, TooComplex, connected, members
from sqlimpute.edits.elimination import eliminate
from sqlimpute.edits.system import EditSystem


class Implied:
    """Works on each block of free variables that edits tie together, and remembers the result.

    Clauses that read an `absent` variable are left out: it will never have a value, so they stay unknown.
    """

    def __init__(self, system: EditSystem) -> None:
        self.system = system
        self._reads = {clause.variables for clause in system.clauses if clause.variables.bit_count() > 1}
        self._known: dict[tuple[int, int, int], list[Clause] | TooComplex] = {}

    def blocks(self, free: int, absent: int) -> list[int]:
        shared = {reads & free for reads in self._reads if not reads & absent}
        blocks = connected(mask for mask in shared if mask.bit_count() > 1)
        return blocks + [1 << variable for variable in members(free & ~sum(blocks))]

    def without(self, free: int, absent: int) -> list[Clause]:
        """What the clauses that read a free variable imply for the other variables."""
        return [clause for block in self.blocks(free, absent) for clause in self.in_block(block, absent)]

    def in_block(self, block: int, absent: int, kept: int = 0) -> list[Clause]:
        """The same for one block, whose `kept` variables stay in the result."""
        key = (block, absent, kept)
        if key not in self._known:
            clauses = [clause for clause in self.system.clauses if clause.variables & block]
            try:
                self._known[key] = eliminate(
                    (clause for clause in clauses if not clause.variables & absent), block & ~kept, self.system.domains
                )
            except TooComplex as error:
                self._known[key] = TooComplex(*error.args)
        found = self._known[key]
        if isinstance(found, TooComplex):
            raise TooComplex(*found.args)
        return found
