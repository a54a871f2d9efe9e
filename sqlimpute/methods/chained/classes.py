"""Which records each model learns from, and which it serves, at each level of `by` and `collapse`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.records.classes import Classes
from sqlimpute.records.state import Records

# A class_id and a copy_id: records that agree on every column of every level.
Cell = tuple[int, int]


@dataclass(eq=False)
class Group:
    """One class of one level in one copy. It has a model of its own for each target that needs one."""

    model_id: int
    level: int
    label: str
    copy: int
    cells: list[Cell] = field(default_factory=list)


class ChainClasses:
    """The finest classes that any level forms, and the groups that they fall into."""

    def __init__(
        self,
        records: Records,
        rows: Relation,
        levels: Sequence[Sequence[Expr]],
        targets: Sequence[Field],
        copies: Sequence[int] | None,
    ) -> None:
        """`rows` stand for each of the `copies`, or with None hold every copy themselves."""
        self.is_shared = copies is not None
        by = list({expr.sql: expr for level in levels for expr in level}.values())
        totals = {target.id: render("methods/chained/classes:gaps", field=target) for target in targets}
        self.classes = Classes(records, rows, by, totals)
        places = [[[other.sql for other in by].index(expr.sql) for expr in level] for level in levels]
        fetched = records.ws.fetch(
            "methods/chained/classes:listed", classes=self.classes, levels=places, targets=targets
        )

        groups: dict[tuple[object, ...], Group] = {}
        # Each cell's groups, from the finest.
        self.ladders: dict[Cell, list[Group]] = {}
        self._with_gaps: dict[Field, list[Cell]] = defaultdict(list)
        for class_id, own_copy, *rest in fetched:
            labels, values, gaps = rest[: len(levels)], rest[len(levels) :], rest[len(levels) + len(by) :]
            for copy in copies or [own_copy]:
                cell = (class_id, copy)
                self.ladders[cell] = []
                for level, label in enumerate(labels):
                    key = (level, copy, label, *(values[place] is None for place in places[level]))
                    group = groups.setdefault(key, Group(len(groups), level, label, copy))
                    group.cells.append(cell)
                    self.ladders[cell].append(group)
                for target in (target for target, count in zip(targets, gaps, strict=True) if count):
                    self._with_gaps[target].append(cell)
        # Where each cell lies in an array of sums.
        self.places = {cell: place for place, cell in enumerate(self.ladders)}
        self.copies = sorted({copy for _, copy in self.ladders})

    def with_gaps(self, target: Field) -> list[Cell]:
        return self._with_gaps[target]

    def serving(self, target: Field, donors: Sequence[float], least: int) -> dict[Cell, Group]:
        """For each cell with gaps, its finest group with enough donors, if any. `donors` are in the `places`."""
        counts: dict[Group, float] = {}
        chosen = {}
        for cell in self.with_gaps(target):
            for group in self.ladders[cell]:
                if group not in counts:
                    counts[group] = sum(donors[self.places[member]] for member in group.cells)
                if counts[group] >= least:
                    chosen[cell] = group
                    break
        return chosen
