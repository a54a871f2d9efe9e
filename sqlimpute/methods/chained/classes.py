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
FinestClass = tuple[int, int]


@dataclass(eq=False)
class ModelClass:
    """One class of one level in one copy. It has a model of its own for each target that needs one."""

    model_id: int
    level: int
    label: str
    copy: int
    members: list[FinestClass] = field(default_factory=list)


class ClassHierarchy:
    """The finest classes that any level forms, and each level's classes that they fall into."""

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

        groups: dict[tuple[object, ...], ModelClass] = {}
        # Each finest class's model classes, level by level.
        self.enclosing: dict[FinestClass, list[ModelClass]] = {}
        self._with_gaps: dict[Field, list[FinestClass]] = defaultdict(list)
        for class_id, own_copy, *rest in fetched:
            labels, values, gaps = rest[: len(levels)], rest[len(levels) :], rest[len(levels) + len(by) :]
            for copy in copies or [own_copy]:
                finest = (class_id, copy)
                self.enclosing[finest] = []
                for level, label in enumerate(labels):
                    key = (level, copy, label, *(values[place] is None for place in places[level]))
                    group = groups.setdefault(key, ModelClass(len(groups), level, label, copy))
                    group.members.append(finest)
                    self.enclosing[finest].append(group)
                for target in (target for target, count in zip(targets, gaps, strict=True) if count):
                    self._with_gaps[target].append(finest)
        # Where each finest class lies in an array of sums.
        self.places = {finest: place for place, finest in enumerate(self.enclosing)}
        self.copies = sorted({copy for _, copy in self.enclosing})

    def with_gaps(self, target: Field) -> list[FinestClass]:
        return self._with_gaps[target]

    def serving(self, target: Field, donors: Sequence[float], least: int) -> dict[FinestClass, ModelClass]:
        """For each cell with gaps, its finest group with enough donors, if any. `donors` are in the `places`."""
        counts: dict[ModelClass, float] = {}
        chosen = {}
        for finest in self.with_gaps(target):
            for group in self.enclosing[finest]:
                if group not in counts:
                    counts[group] = sum(donors[self.places[member]] for member in group.members)
                if counts[group] >= least:
                    chosen[finest] = group
                    break
        return chosen
