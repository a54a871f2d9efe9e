"""Totals and weighted cross-products by group, in one statement however many columns there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqlimpute.compiler.workspace import Relation, Workspace

Array = NDArray[Any]

# Above this, each column's products come back as a row of their own: a long select list is slow to plan, and
# On some engines it ends at 1,664 columns.
_MOST_PRODUCTS = 600


@dataclass(frozen=True)
class Sums:
    """The arrays have a row for each of the `keys`, which are sorted."""

    keys: list[tuple[Any, ...]]
    # group x total.
    totals: Array
    # group x column x column.
    products: Array


def sums_by(
    ws: Workspace,
    rows: Relation,
    keys: Sequence[str],
    totals: Sequence[str] = (),
    columns: Sequence[str] = (),
    weight: str = "1",
    *,
    leading: int | None = None,
) -> Sums:
    """For each value of the `keys`, none NULL: the plain sums of the `totals`, and the products of the `columns`.

    All are SQL. With `leading`, only the products that involve one of so many first columns are taken; the rest are 0.
    """
    size, split = len(columns), len(totals)
    leading = size if leading is None else leading
    left, right = np.triu_indices(leading, m=size)
    is_long = len(left) > _MOST_PRODUCTS
    options = {"rows": rows, "keys": keys, "totals": totals, "columns": columns, "weight": weight, "leading": leading}
    fetched = sorted(map(tuple, ws.fetch(f"fitting/sums:{'by_column' if is_long else 'triangle'}", ws=ws, **options)))
    if is_long:
        blocks = np.array([row[len(keys) + 1 :] for row in fetched], float).reshape(-1, leading, split + size)
        fetched, numbers = fetched[::leading], np.hstack([blocks[:, 0, :split], blocks[:, left, split + right]])
    else:
        numbers = np.array([row[len(keys) :] for row in fetched], float).reshape(len(fetched), split + len(left))
    numbers[np.isnan(numbers)] = 0  # the sum of no values
    products = np.zeros((len(fetched), size, size))
    products[:, left, right] = products[:, right, left] = numbers[:, split:]
    return Sums([row[: len(keys)] for row in fetched], numbers[:, :split], products)
