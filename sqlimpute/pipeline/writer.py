"""Turns proposed values into written cells: adjust, bounds, rounding, skip patterns, enforced edits."""

from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.bases import Writes
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.state import Change, State


def filters_first(fields: Sequence[Field]) -> list[Field]:
    """The fields, each after those that its skip pattern reads."""
    ordered: list[Field] = []
    waiting = list(fields)
    while waiting:
        free = (f for f in waiting if not f.applies or not set(f.applies.fields) & (set(waiting) - {f}))
        ordered.append(next(free, waiting[0]))
        waiting.remove(ordered[-1])
    return ordered


class Writer:
    """Writes `fields` in one statement. If they are joint, a record takes all of its proposed values, or none."""

    def __init__(self, run: StepRun, step: Writes, fields: Sequence[Field], *, is_joint: bool = True) -> None:
        self.is_joint = is_joint
        self.run, self.step, self.fields = run, step, filters_first(fields)
        self.adjustments = {field: step.adjustment(run.job, field) for field in fields}
        self.edits = step.edits_on(run.job, fields)

    def bounds_vary(self, field: Field) -> bool:
        return self.step.bounds_vary(self.run.job, field)

    @property
    def has_recipient_constraints(self) -> bool:
        return self.step.has_recipient_constraints(self.run.job, self.fields)

    def adjusted(self, field: Field, value: str, table: str | None = None) -> str:
        adjustment = self.adjustments[field]
        return adjustment.replacing({"value": value}, table) if adjustment else value

    def within_bounds(self, field: Field, value: str, table: str | None = None) -> str:
        """SQL: the proposed value, once adjusted, lies within the bounds of the record in `table`."""
        return render("pipeline/values:within", value=self.adjusted(field, value, table), **_bounds(field, {}, table))

    def accepts(self, proposed: Mapping[Field, str], table: str | None = None) -> str:
        """SQL: the record in `table` may take the `proposed` values."""
        return self.judge(proposed, table)[1]

    def write(
        self,
        proposals: Relation,
        *,
        level: int | None = None,
        extras: Sequence[str] = (),
        keep: Sequence[str] = (),
        state: State = State.IMPUTED,
    ) -> Relation:
        """Stores the cells, and returns them as in Change.cells.

        `proposals` has the recipients' columns, each field's `proposed` column (NULL for no value), the audit's
        `extras`, and other columns to `keep`.
        """
        written, accepts = self._judge_proposed()
        options = {"level": level, "columns": [*extras, *keep], "state": int(state)}
        cells = self.run.ws.table(
            "cells", "pipeline/write", proposals=proposals, written=written, accepts=accepts, **options
        )
        self.run.write(Change(cells, self.fields, extras=[*extras, "level"]))
        return cells

    def redrawn(self, rows: Relation, value: str, *, is_exact: bool) -> Relation:
        """For a method that draws its one field again and again: the rows, with `value` (SQL) bounded and rounded.

        The field's column holds the previous draw. The new `value` is NULL where an edit refuses it, and the row is
        left out if the previous draw is then out of bounds too. Nothing is adjusted or stored.
        """
        (field,), ws = self.fields, self.run.ws
        options = {"field": field, "value": value, "edits": self.edits, "is_exact": is_exact, "ws": ws}
        return ws.view("redrawn", "pipeline/values:redrawn", rows=rows, **options, **_bounds(field, {}, None))

    def judge(self, proposed: Mapping[Field, str], table: str | None) -> tuple[dict[Field, str], str]:
        """The value written to each field (NULL for none), and whether the record accepts them."""
        after: dict[str, str] = {}
        written, conditions = {}, []
        for field in self.fields:
            own = f"{table}.{field.id}" if table else field.id
            is_gap = render(
                "pipeline/values:is_gap", own=own, applies=field.applies and field.applies.replacing(after, table)
            )
            value, bounds = self.adjusted(field, proposed[field], table), _bounds(field, after, table)
            if not self.step.copies_values:
                value = render("pipeline/values:clamped", value=value, **bounds)
            elif field.min or field.max:
                conditions.append(render("pipeline/values:within", value=value, only_if=is_gap, **bounds))
            is_computed = self.adjustments[field] or self.step.is_numeric or self.step.scales_values
            is_exact = self.step.copies_values and not is_computed
            written[field] = render(
                "pipeline/values:written", field=field, value=value, is_gap=is_gap, is_exact=is_exact
            )
            after[field.id] = render("pipeline/values:after", own=own, written=written[field])
        for edit in self.edits:
            states = {"before": edit.replacing({}, table), "after": edit.replacing(after, table)}
            conditions.append(render("pipeline/values:not_broken", **states))
        return written, render("macros:all_of", conditions=conditions)

    def _judge_proposed(self) -> tuple[dict[Field, str], str]:
        if self.is_joint or len(self.fields) == 1:
            return self.judge({field: field.proposed for field in self.fields}, None)
        written = {}
        for field in self.fields:
            own, accepts = Writer(self.run, self.step, [field]).judge({field: field.proposed}, None)
            written[field] = render("pipeline/values:if_accepted", value=own[field], accepts=accepts)
        return written, "true"


def _bounds(field: Field, after: Mapping[str, str], table: str | None) -> dict[str, str | None]:
    return {
        name: bound.replacing(after, table) if bound else None
        for name, bound in (("low", field.min), ("high", field.max))
    }
