"""An imputation step whose targets belong to a unit, such as a household, and not to each of its records.

Members first share the values that any of them has. The method then sees one representative of each unit, and what it
writes there goes to the other members.
"""

from dataclasses import replace

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.pipeline.bases import Imputes
from sqlimpute.pipeline.history import Served, StepRecord
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.replicate_batches import is_replicated
from sqlimpute.pipeline.writer import filters_first
from sqlimpute.records.state import Change, Records, State
from sqlimpute.records.units import Units


def apply_to_units(run: StepRun, step: Imputes) -> None:
    _UnitRun(run, step).apply()


class _UnitRun:
    def __init__(self, run: StepRun, step: Imputes) -> None:
        self.run, self.ws, self.job, self.step = run, run.ws, run.job, step
        self.units = Units(run.before, [run.scope.expr(text) for text in step.unit])
        self.fields = filters_first(run.record.targets)
        self.where = run.scope.expr(step.where) if step.where else None

    def apply(self) -> None:
        run, step = self.run, self.step
        if not is_replicated(run.before):
            self.units.require_known(run.name)
        self._share_within_units()
        before = run.records
        donors = step.donors and run.scope.expr(step.donors)
        members = self.ws.table("members", "pipeline/units:members", unit=self, records=before.current, donors=donors)
        representatives = self.ws.view("representatives", "pipeline/units:representatives", members=members)
        inner = StepRun(run.name, step, replace(before, subset=representatives))
        step.apply(inner)
        self._pass_on(inner.finish(), before, members)

    def _share_within_units(self) -> None:
        ws, run = self.ws, self.run
        states = {state.name.lower(): int(state) for state in State}
        compared = ws.table("compared", "pipeline/units:compared", unit=self, records=run.before.current, states=states)
        if not is_replicated(run.before):
            ws.warn_of(
                *(
                    Check(
                        ws.view("conflicts", "pipeline/units:conflicts", unit=self, compared=compared, field=field),
                        f"Step {run.name}: the members of a unit have different values of '{field.name}'",
                        "Each keeps its own, and the first that was reported stands for the unit. Mend them first.",
                    )
                    for field in self.fields
                )
            )
        cells = self._cells(compared, self.where.sql if self.where else "true")
        ws.drop(compared)
        shared = ws.view("shared", "pipeline/units:shared", cells=cells)
        run.write(Change(cells, self.fields), [Change(shared, self.fields, extras=["reason", "sample_weight"])])

    def _pass_on(self, inner: StepRecord, before: Records, members: Relation) -> None:
        """Writes the representatives' new cells to all members, and tells the audit and the variance of each."""
        ws, record = self.ws, self.run.record
        filled = inner.after.reading(self.fields).own
        options = {"unit": self, "records": before.current, "members": members}
        offers = ws.view("offers", "pipeline/units:offers", filled=ws.materialised(filled), **options)
        cells = self._cells(offers, render("pipeline/units:is_recipient", where=self.where), ["representative_id"])

        def for_members(own: Relation, fields: list[Field], extras: list[str]) -> Relation:
            return ws.view("cells", "pipeline/units:passed_on", cells=cells, own=own, fields=fields, extras=extras)

        changes = []
        for change in inner.changes:
            extras = [name for name in change.extras if name != "sample_weight"]
            passed_on = for_members(change.cells, list(change.fields), extras)
            changes.append(replace(change, cells=passed_on, extras=[*extras, "sample_weight"]))
        if changes:
            self.run.write(Change(cells, self.fields), audited_as=changes)
        passed = {own.cells: change.cells for own, change in zip(inner.changes, changes, strict=True)}
        record.served += [
            replace(
                served,
                recipients=self._recipients(served, before, members),
                cells=passed.get(served.cells) or for_members(served.cells, served.fields, []),
            )
            for served in inner.served
        ]
        record.passed_over |= {
            field: ws.view("passed_over", "pipeline/units:passed_over", reasons=reasons, **options)
            for field, reasons in inner.passed_over.items()
        }
        record.models, record.tables = inner.models, inner.tables
        record.too_large_to_adjust = inner.too_large_to_adjust

    def _cells(self, offers: Relation, is_recipient: str, keep: list[str] | None = None) -> Relation:
        """As in Change.cells. `offers` has the records' columns, and each field's `proposed` value with its state."""
        after: dict[str, str] = {}
        written = {}
        for field in self.fields:
            applies = field.applies and field.applies.replacing(after)
            is_gap = render("pipeline/values:is_gap", own=field.id, applies=applies)
            written[field] = render("pipeline/pool:only_if", mark=is_gap, value=field.proposed)
            after[field.id] = render("pipeline/values:after", own=field.id, written=written[field])
        conditions = [is_recipient] + [
            render("pipeline/values:not_broken", before=edit.sql, after=edit.replacing(after))
            for edit in self.step.edits_on(self.job, self.fields)
        ]
        options = {"offers": offers, "written": written, "conditions": conditions, "keep": keep or []}
        return self.ws.table("cells", "pipeline/units:cells", **options)

    def _recipients(self, served: Served, before: Records, members: Relation) -> Relation:
        """Each member in its own place in the design, with the values from which its unit's cells were worked out."""
        records = before.reading(served.columns or before.fields)
        options = {"recipients": served.recipients, "members": members, "weight": self.step.weight(self.job)}
        return self.ws.view("recipients", "pipeline/units:recipients", records=records, **options)
