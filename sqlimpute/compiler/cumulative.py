"""Cumulative sums in a given order, which no engine has to compute in one partition."""

from collections.abc import Mapping, Sequence

from sqlimpute.compiler.workspace import Relation, Workspace


def cumulative_sums(
    ws: Workspace,
    rows: Relation,
    *,
    partition: Sequence[str] = (),
    order: Sequence[str],
    sums: Mapping[str, str] | None = None,
    counts: Mapping[str, str] | None = None,
    number: str | None = None,
) -> Relation:
    """A view of `rows` with cumulative sums (name: expression) and the row's `number`, from 1, in each partition.

    `counts` add whole numbers that are never NULL. They are exact, so only they may pick a donor. `sums` add fractions,
    and vary in their last bits. `partition` and `order` are columns of `rows`, and `order` must leave no ties. Keep
    `rows` narrow: all its columns are sorted.
    """
    options = {"partition": partition, "order": order, "sums": {**(sums or {}), **(counts or {})}, "number": number}
    if ws.dialect.distributed:
        blocks = ws.table(
            "blocks", "compiler/cumulative:blocks", rows=rows, partition=partition, order=order, dialect=ws.dialect
        )
        return ws.view("cumulative", "compiler/cumulative:two_levels", blocks=blocks, **options)
    form = "streamed" if ws.dialect.streams_windows and not sums else "one_level"
    return ws.view("cumulative", f"compiler/cumulative:{form}", rows=rows, **options)
