"""Decides in exact arithmetic whether linear comparisons can hold together (the general simplex, with Bland's rule)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from sqlimpute.edits.clauses import BELOW, EQUAL, Atom, Exact

# The margin that stands for "strictly below". It is far finer than any double could show.
_MARGIN = Fraction(1, 10**40)


def holds(atom: Atom, point: Mapping[int, Exact]) -> bool:
    total = sum(factor * point.get(variable, 0) for variable, factor in atom.terms)
    return total == atom.bound if atom.relation == EQUAL else total <= _ceiling(atom)


def solve(atoms: Sequence[Atom]) -> dict[int, Exact] | set[int]:
    """A point that meets every atom, or else the positions of some atoms that conflict."""
    # The sum in atom i is a variable too, numbered ~i.
    rows = {~i: {variable: Fraction(factor) for variable, factor in atom.terms} for i, atom in enumerate(atoms)}
    highest = {~i: _ceiling(atom) for i, atom in enumerate(atoms)}
    lowest = {~i: atom.bound for i, atom in enumerate(atoms) if atom.relation == EQUAL}
    values: dict[int, Exact] = defaultdict(int)

    def can_move(variable: int, is_up: bool) -> bool:
        return values[variable] != (highest if is_up else lowest).get(variable)

    def is_outside(variable: int) -> bool:
        return variable < 0 and not lowest.get(variable, values[variable]) <= values[variable] <= highest[variable]

    while (leaving := max(filter(is_outside, rows), default=None)) is not None:
        row, step = rows.pop(leaving), highest[leaving] - values[leaving]
        entering = max((own for own, factor in row.items() if can_move(own, factor * step > 0)), default=None)
        if entering is None:
            return {~variable for variable in (leaving, *row)}
        pivot = row.pop(entering)
        solved = {variable: -factor / pivot for variable, factor in row.items()} | {leaving: 1 / pivot}
        values[leaving] += step
        values[entering] += step / pivot
        for variable, other in rows.items():
            if scale := other.pop(entering, 0):
                values[variable] += scale * step / pivot
                for name, factor in solved.items():
                    other[name] = other.get(name, 0) + scale * factor
                    if not other[name]:
                        del other[name]
        rows[entering] = solved
    return values


def _ceiling(atom: Atom) -> Exact:
    return atom.bound - _MARGIN if atom.relation == BELOW else atom.bound
