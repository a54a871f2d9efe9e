"""Whether the edits can pin a whole-number variable to a fraction."""

import itertools
from collections.abc import Iterable

from sqlimpute.edits.clauses import connected, mask_of, members
from sqlimpute.edits.system import EditSystem

_Row = tuple[int, ...]
_LARGEST_SEARCH = 8


def stays_whole(system: EditSystem, variable: int) -> bool:
    """True only if every vertex of its block of linear edits is whole wherever the known values are."""
    atoms = [(mask_of(own for own, _ in a.terms), a) for clause in system.clauses for a in clause.atoms]
    block = next((block for block in connected(mask for mask, _ in atoms) if block >> variable & 1), 0)
    if not block:
        return system.variables[variable].is_whole
    own, variables = [atom for mask, atom in atoms if mask & block], list(members(block))
    if any(atom.bound % 1 for atom in own) or any(system.variables[v].field.kind != "integer" for v in variables):
        return False
    return _is_totally_unimodular([tuple(map(atom.coefficient, variables)) for atom in own])


def _is_totally_unimodular(rows: list[_Row]) -> bool:
    """By Ghouila-Houri's test, on what is left once the lines that cannot matter are gone. False if that is large."""
    if any(abs(entry) > 1 for row in rows for entry in row):
        return False
    size = None
    while size != (size := (len(rows), sum(map(len, rows)))):
        rows = list(zip(*_telling(zip(*_telling(rows), strict=True)), strict=True))
    rows = min(rows, list(zip(*rows, strict=True)), key=len)
    subsets = (subset for count in range(2, len(rows) + 1) for subset in itertools.combinations(rows, count))
    return len(rows) <= _LARGEST_SEARCH and all(map(_can_balance, subsets))


def _telling(rows: Iterable[_Row]) -> list[_Row]:
    """The rows with two or more entries, each once whatever its sign."""
    return sorted({max(row, tuple(-entry for entry in row)) for row in rows if sum(map(abs, row)) > 1})


def _can_balance(rows: tuple[_Row, ...]) -> bool:
    columns = list(zip(*rows, strict=True))
    return any(
        all(abs(sum(sign * entry for sign, entry in zip(signs, column, strict=True))) <= 1 for column in columns)
        for signs in itertools.product((1, -1), repeat=len(rows))
    )
