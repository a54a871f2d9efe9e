"""Fills the gaps that the edits leave just one value for (Giles and Patrick 1986)."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal

from sqlimpute.compiler.fields import Field
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.edits.clauses import Atom, members
from sqlimpute.edits.conditions import NOISE, TOLERANCE
from sqlimpute.edits.deduction import CANNOT_PASS, Deducer
from sqlimpute.edits.formulas import Value
from sqlimpute.edits.screening import Screening, as_doubles, sum_columns
from sqlimpute.edits.step import FromEdits
from sqlimpute.edits.variables import Variable
from sqlimpute.edits.wholeness import stays_whole
from sqlimpute.pipeline.method import StepRun
from sqlimpute.pipeline.options import Writes
from sqlimpute.pipeline.writer import Writer
from sqlimpute.records.job import Job
from sqlimpute.records.state import State

_Bound = tuple[int, tuple[Atom, ...]]


class Deduce(FromEdits, Writes):
    """Writes every value that the edits pin down, in the records that can be made to pass."""

    method: Literal["deduce"] = "deduce"

    def writes_fractions(self, job: Job, target: Field) -> bool:
        system = self.system(job)
        numbers = [variable.number for variable in system.variables if variable.id == target.id]
        return not all(stays_whole(system, number) for number in numbers) or super().writes_fractions(job, target)

    def apply(self, run: StepRun) -> None:
        system, targets = self.system(run.job), set(self.targets(run.job))
        deducer = Deducer(system, self.target_mask(run.job, system))
        # A deduced value can settle whether another cell applies, or be read by another period.
        is_chained = any(
            (own.is_lag and own.field in targets) or (own.field.applies and own.field.applies.reads & targets)
            for own in system.variables
        )
        while (cells := self._pass(run, deducer)) and is_chained and run.ws.count(cells):
            pass

    def _pass(self, run: StepRun, deducer: Deducer) -> Relation | None:
        """The cells that were written, if any could be."""
        ws, system, records = run.ws, deducer.system, run.records
        where = run.scope.condition(self.where) if self.where else None
        screening = Screening(records, system, where, with_complete=False)
        plans = [deducer.plan(pattern) for pattern in screening.patterns]
        problems = {number: plan.problem for number, plan in enumerate(plans) if plan.problem}
        for problem in set(problems.values()) - {CANNOT_PASS}:
            run.warn(f"some records were left unchanged, each because {problem}.")
        tests = {number: plan.tests for number, plan in enumerate(plans) if plan.limits}
        groups, verdicts = screening.split(screening.groups, tests) if tests else (screening.groups, [])

        values, bounds, hopeless = {}, {}, {}
        for number, (parent, failed) in enumerate(verdicts):
            plan, broken = plans[parent], set(failed)
            if broken.isdisjoint(plan.conditions):
                values[number], bounds[number] = deducer.values(plan, broken), deducer.bounds(plan, broken)
            else:
                hopeless[number] = CANNOT_PASS
        discrete = [system.variables[n] for n in sorted({n for found in values.values() for n in found})]
        continuous = [system.variables[n] for n in sorted({n for found in bounds.values() for n, _ in found})]
        proposals = cells = None
        if discrete or continuous:
            proposals = ws.table(
                "deduced",
                "methods/deduce:deduced",
                groups=groups,
                values=_values(ws, discrete, values),
                pinned=_pinned(screening, groups, bounds) if continuous else None,
                discrete=discrete,
                continuous=continuous,
            )
            writer = Writer(run, self, [variable.field for variable in (*discrete, *continuous)])
            allowed = {field: writer.within_bounds(field, field.proposed) for field in writer.fields}
            rows = ws.view(
                "proposed", "methods/deduce:proposed", records=records.current, deduced=proposals, allowed=allowed
            )
            cells = writer.write(rows, state=State.DEDUCED)

        types = {"group_id": "integer", "reason": "varchar"}
        stages = [(screening.groups, problems), (groups, hopeless)]
        reasons = [(numbered, ws.values("reasons", types, found.items())) for numbered, found in stages]
        for variable in (system.variables[number] for number in members(deducer.targets)):
            run.record.passed_over[variable.field] = ws.view(
                "passed_over",
                "methods/deduce:passed_over",
                records=records.current,
                where=where,
                reasons=reasons,
                deduced=proposals if variable in (*discrete, *continuous) else None,
                field=variable.field,
            )
        return cells


def _values(ws: Workspace, variables: Sequence[Variable], values: Mapping[int, Mapping[int, Value]]) -> Relation:
    """One row per group that can pass: the values of its discrete variables."""

    def cell(variable: Variable, value: Value | None) -> object:
        return (int(value) if variable.is_whole else float(value)) if isinstance(value, Fraction) else value

    types = {"group_id": "integer"} | {variable.field.proposed: variable.field.type for variable in variables}
    rows = [(group, *(cell(own, found.get(own.number)) for own in variables)) for group, found in values.items()]
    return ws.values("values", types, rows)


def _pinned(screening: Screening, groups: Relation, bounds: Mapping[int, Sequence[_Bound]]) -> Relation:
    """One row per continuous cell whose bounds meet."""
    ws, numbers = screening.ws, dict[_Bound, int]()
    links = [(group, numbers.setdefault(bound, len(numbers))) for group, found in bounds.items() for bound in found]
    read = screening.continuous(atom for _, atoms in numbers for atom in atoms)
    rows = []
    for (variable, atoms), number in numbers.items():
        for atom in atoms:
            doubles = as_doubles(atom, read)
            rows.append((number, variable, doubles[1 + read.index(variable)], *doubles))
    types = {"bound_id": "integer", "variable": "integer", "own_factor": "double"} | sum_columns(read)
    return ws.view(
        "pinned",
        "methods/deduce:pinned",
        records=screening.records,
        groups=groups,
        links=ws.values("links", {"group_id": "integer", "bound_id": "integer"}, links),
        bounds=ws.values("bounds", types, rows),
        variables=read,
        has_choices=len(rows) > len(numbers),
        tolerance=TOLERANCE,
        noise=NOISE,
    )
