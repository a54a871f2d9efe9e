"""Running totals in a given order, which no engine has to compute in one partition."""

from collections.abc import Mapping, Sequence

from sqlimpute.compiler.workspace import Relation, Workspace


def running(
    ws: Workspace,
    rows: Relation,
    *,
    partition: Sequence[str] = (),
    order: Sequence[str],
    sums: Mapping[str, str] | None = None,
    number: str | None = None,
) -> Relation:
    """A view of `rows` with running `sums` (name: expression) and the row's `number`, from 1, in each partition.

    `partition` and `order` are columns of `rows`, and `order` must leave no ties. Sum whole numbers where the result
    picks a donor, since sums of fractions vary in their last bits. Keep `rows` narrow: all its columns are sorted.
    """
    options = {"partition": partition, "order": order, "sums": dict(sums or {}), "number": number}
    if not ws.dialect.distributed:
        return ws.view("running", "compiler/running:one_level", rows=rows, **options)
    blocks = ws.table("blocks", "compiler/running:blocks", rows=rows, partition=partition, order=order)
    return ws.view("running", "compiler/running:two_levels", blocks=blocks, **options)
