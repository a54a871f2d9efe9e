"""Numbers the groups that a `by` list forms, so that later joins need no null-safe comparison."""

from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.records.state import Records


class Classes:
    """The classes of `rows`, which have the records' columns. A class lies within one copy and, as a rule, one period.

    `table` has a row per class: class_id, copy_id, period_index in a panel, by_1, by_2..., a `label` for people, and
    the `totals` (name: aggregate). `having` drops classes. class_id is arbitrary: never draw or order by it.
    Given a `table`, such as a fitted model's, the rows are sorted into its classes.
    """

    def __init__(
        self,
        records: Records,
        rows: Relation,
        by: Sequence[Expr],
        totals: Mapping[str, str] | None = None,
        having: str | None = None,
        *,
        table: Relation | None = None,
        spans_periods: bool = False,
    ) -> None:
        self.ws, self.job, self.by = records.ws, records.job, list(by)
        self.period = None if spans_periods else self.job.period
        self.rows, self.has_copies = rows, records.has_copies
        self.columns = [f"by_{position}" for position in range(1, len(by) + 1)]
        self.table = table or self.ws.table(
            "classes", "records/classes:numbered", classes=self, totals=totals or {}, having=having
        )

    def members(
        self,
        name: str,
        *,
        where: str = "true",
        rows: Relation | None = None,
        keep: bool = False,
        values: Mapping[str, str] | None = None,
    ) -> Relation:
        """The rows with their class_id and `values` (name: SQL). With `keep`, rows of no class stay.

        `where` and the values may read `classes.<total>`.
        """
        options = {"rows": rows or self.rows, "where": where, "keep": keep, "values": values or {}}
        return self.ws.view(name, "records/classes:members", classes=self, **options)
