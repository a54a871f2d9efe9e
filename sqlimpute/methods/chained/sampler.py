"""Runs a chained step: sets the records and the models up, goes round the targets, and writes the last draws."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting.terms import columns_read
from sqlimpute.methods.chained.classes import ClassHierarchy
from sqlimpute.methods.chained.convergence import Convergence
from sqlimpute.methods.chained.models import ConditionalModel, Draw, model_for
from sqlimpute.methods.chained.options import CATEGORICAL, ChainOptions
from sqlimpute.methods.chained.preselection import shortlists
from sqlimpute.methods.chained.results import explain_gaps, list_models, write_cells
from sqlimpute.methods.chained.store import NARROW, InitialRecords, NewValues, store_for
from sqlimpute.methods.chained.target import ChainTarget, Visit
from sqlimpute.methods.chained.variables import ModelVariable, describe
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.state import Records, State

log = logging.getLogger("sqlimpute")


def run_chain(run: StepRun, step: ChainOptions) -> None:
    ws, job, records, fields = run.ws, run.job, run.before, run.record.targets
    # Until a step has written to them the copies are alike, and one can stand for all.
    is_shared = records.copies == records.staged.copies and not (records.patches or records.weights or job.implicate)
    copies = list(range(1, job.spec.imputations + 1)) if is_shared and records.copies else None
    records = replace(records, copies=None) if copies else records
    roles = _roles(run, step, records)
    entering = ws.view("entering", "methods/chained/store:entering", roles=roles)
    classes = ClassHierarchy(records, entering, step.levels(job), fields, copies)
    variables, covariates = describe(run, step, entering)
    formulas = step.formulas(job)
    # A follow-up with no gap yet may get some as its filter is drawn.
    unfinished = [f for f in fields if classes.with_gaps(f) and (variables[f].gaps or len(variables[f].sources) > 1)]
    order = _in_order(unfinished, variables, formulas)

    last: dict[Field, Draw | None] = {}
    convergence = Convergence(variables)
    if order:
        rows = classes.classes.members("members")
        everyone = [*covariates, *variables.values()]
        predictors = {
            variables[f]: [one for one in everyone if f not in one.sources] for f in order if f not in formulas
        }
        if step.select:
            predictors = shortlists(ws, rows, classes, predictors, step.select)
        used = {one for some in (variables.values(), *predictors.values()) for one in some}
        fixed = _fixed_columns(run, step, order, used)
        start = InitialRecords(
            ws, rows, fields, fixed, frozenset(records.patches), step.donor_states, _hash_offsets(run, copies)
        )
        store = store_for(start, selects=step.select is not None)
        targets = [
            ChainTarget(run, step, store, classes, f, variables[f], predictors.get(variables[f], [])) for f in order
        ]
        last = _iterate(targets, convergence)
        if step.adjust:
            _adjust(targets)
        write_cells(run, step, store, order)
        store.drop()
    explain_gaps(run, step, roles, classes, last)
    list_models(run, last)
    run.record.tables["convergence"] = [convergence.table(ws, run.name)]


def _roles(run: StepRun, step: ChainOptions, records: Records) -> Relation:
    job, targets = run.job, set(run.record.targets)
    covariates = step.covariates(job)
    read = targets.union(*(expr.fields for expr in covariates))
    patched = [field for field in records.fields if field in records.patches]
    columns = [*(field.id for field in records.fields), *(field.state for field in patched)]
    roles = run.ws.view(
        "roles",
        "methods/chained/store:roles",
        records=records.current,
        columns=[*columns, *(lag.id for lag in records.lags), *["period_index"] * bool(job.period)],
        weight=step.weight(job),
        where=step.where and job.scope.expr(step.where),
        donors=step.donors and job.scope.expr(step.donors),
        needs=[expr for expr in covariates if not targets.intersection(expr.fields)],
        outliers=[field for field in patched if field in read],
        excluded=int(State.EXCLUDED),
    )
    # Planning a view of hundreds of columns takes longer than reading them.
    return run.ws.stored(roles) if len(columns) > NARROW else roles


def _fixed_columns(
    run: StepRun, step: ChainOptions, drawn: Sequence[Field], used: Iterable[ModelVariable]
) -> list[str]:
    """The columns, besides the targets, that the models and the rules for a written value read."""
    job, formulas = run.job, step.formulas(run.job)
    rules = [rule for f in drawn for rule in (f.min, f.max, formulas.get(f), step.adjustment(job, f))]
    columns = columns_read([*(one.expr for one in used), *rules, *step.enforced(job).values()])
    return sorted(columns - {target.id for target in run.record.targets})


def _hash_offsets(run: StepRun, copies: Sequence[int] | None) -> Relation | None:
    """Each copy with a 60-bit number to add to the records' hashes, which is quicker than hashing them again."""
    if copies is None:
        return None
    streams = {copy: run.stream("copy", copy) for copy in copies}
    rows = [(copy, stream[0] << 29 | stream[1] >> 2) for copy, stream in streams.items()]
    return run.ws.values("copies", {"copy_id": "integer", "hash_offset": "bigint"}, rows)


def _in_order(
    fields: list[Field], variables: Mapping[Field, ModelVariable], formulas: Mapping[Field, Expr]
) -> list[Field]:
    """Least missing first, but each after those that its skip pattern, bounds or formula read."""

    def reads(field: Field, *rules: Expr | None) -> set[Field]:
        return {other for rule in rules if rule for other in rule.fields} - {field}

    # A derived column goes as early as it can, so that nothing reads it while it is out of date.
    waiting = dict.fromkeys(sorted(fields, key=lambda field: (field not in formulas, variables[field].gaps)))
    firm = {field: reads(field, field.applies, formulas.get(field)) for field in fields}
    every = {field: firm[field] | reads(field, field.min, field.max) for field in fields}
    order: list[Field] = []
    while waiting:
        free = (field for needs in (every, firm) for field in waiting if waiting.keys().isdisjoint(needs[field]))
        order.append(next(free, next(iter(waiting))))
        del waiting[order[-1]]
    return order


def _iterate(targets: Sequence[ChainTarget], convergence: Convergence) -> dict[Field, Draw | None]:
    """Returns the draws of the last round."""
    run, step, store = targets[0].run, targets[0].step, targets[0].store
    formulas = step.formulas(run.job)
    models = {target.field: model_for(target) for target in targets if target.field not in formulas}
    pending = {target.field for target in targets}
    draws = {}
    for iteration in range(1, step.iterations + 1):
        log.debug("Step %s: round %d of %d", run.name, iteration, step.iterations)
        visit = Visit(iteration, iteration == step.iterations, pending)
        for target in targets:
            if target.field in formulas:
                _compute(target, formulas[target.field].usable, formulas[target.field])
            else:
                draws[target.field] = _draw(target, models[target.field], visit)
            pending.discard(target.field)
        convergence.record(store, iteration, [target.field for target in targets])
    return draws


def _draw(target: ChainTarget, model: ConditionalModel, visit: Visit) -> Draw | None:
    ws, field = target.run.ws, target.field
    if not (draw := model.draw(visit)):
        target.store.replace(NewValues(field, ws.view("nothing", "methods/chained/draws:nothing", field=field)))
        return None
    # A draw that an edit refuses leaves an earlier one in place, whose donor must then be known.
    is_noted = visit.is_last or bool(target.writer.edits)
    notes = ["donor_id"] * (is_noted and model.has_donors) + ["level"] * (is_noted and bool(target.step.collapse))
    is_exact = target.variable.model in (*CATEGORICAL, "pmm") and not (field.min or field.max) and field.kind != "text"
    rows = target.writer.redrawn(draw.rows, draw.column, is_exact=is_exact)
    serves_all = len(draw.serving) == len(target.classes.with_gaps(field))
    is_whole = model.keeps_rows and serves_all and not (field.applies or target.writer.edits)
    target.store.replace(NewValues(field, rows, notes, or_keep=bool(target.writer.edits), is_whole=is_whole))
    ws.drop(*draw.temporary)
    return draw


def _compute(target: ChainTarget, value: str, formula: Expr | None = None) -> None:
    """Writes SQL over the record's own columns to the target's gaps."""
    rows = target.recipients(columns_read([formula]))
    target.store.replace(NewValues(target.field, target.writer.redrawn(rows, value, is_exact=False)))


def _adjust(targets: Sequence[ChainTarget]) -> None:
    """Adjusts the last draws only. Inside the chain, an adjustment would come back through the other targets."""
    job, step = targets[0].run.job, targets[0].step
    formulas = step.formulas(job)
    has_amounts = any(
        step.adjustment(job, target.field) and target.variable.model not in CATEGORICAL for target in targets
    )
    for target in targets:
        own, adjustment = target.field, step.adjustment(job, target.field)
        if own in formulas:
            _compute(target, formulas[own].usable, formulas[own])
        elif adjustment and not (has_amounts and target.variable.model in CATEGORICAL):
            adjusted = target.writer.adjusted(own, own.id)
            _compute(target, render("methods/chained/draws:if_drawn", own=own.id, value=adjusted))
        elif own.applies or own.min or own.max:
            _compute(target, own.id)
