"""Weighted cross-products by group, in one statement however many columns there are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.matrix import Array, symmetric

# Above this, each column's products come back as a row of their own, since a select list cannot grow without end.
_MOST_PRODUCTS = 600

Key = tuple[int, ...]


@dataclass(frozen=True)
class Sums:
    products: Array
    totals: Array

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.products + other.products, self.totals + other.totals)


def cross_products(
    ws: Workspace, rows: Relation, keys: Sequence[str], columns: Sequence[str], weight: str, totals: Sequence[str]
) -> dict[Key, Sums]:
    """For each value of the `keys`: the products of 1 and the `columns`, and the plain sums of the `totals` (SQL)."""
    size, split = len(columns) + 1, len(keys) + len(totals)
    options = {"rows": rows, "keys": keys, "columns": columns, "weight": weight, "totals": totals, "ws": ws}
    if size * (size + 1) // 2 <= _MOST_PRODUCTS:
        return {
            row[: len(keys)]: Sums(
                symmetric(np.array(row[split:], float), size), np.array(row[len(keys) : split], float)
            )
            for row in ws.fetch("chaining/sums:triangle", **options)
        }
    found: dict[Key, Sums] = {}
    for place, *row in ws.fetch("chaining/sums:by_column", **options):
        key = tuple(row[: len(keys)])
        if key not in found:
            found[key] = Sums(np.zeros((size, size)), np.array(row[len(keys) : split], float))
        found[key].products[place] = row[split:]
    return found
