"""Runs a chained step: sets the records and the models up, goes round the targets, and writes the last draws."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.fitting.terms import columns_read
from sqlimpute.methods.chained.classes import ChainClasses
from sqlimpute.methods.chained.convergence import Trace
from sqlimpute.methods.chained.models import Draw, Model, model_for
from sqlimpute.methods.chained.options import CATEGORICAL, ChainOptions
from sqlimpute.methods.chained.preselection import shortlists
from sqlimpute.methods.chained.results import explain_gaps, list_models, write_cells
from sqlimpute.methods.chained.store import NARROW, Drawn, Start, store_for
from sqlimpute.methods.chained.target import Link, Turn
from sqlimpute.methods.chained.variables import Variable, describe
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
    classes = ChainClasses(records, entering, step.levels(job), fields, copies)
    targets, covariates = describe(run, step, entering)
    formulas = step.formulas(job)
    # A follow-up with no gap yet may get some as its filter is drawn.
    unfinished = [f for f in fields if classes.with_gaps(f) and (targets[f].gaps or len(targets[f].sources) > 1)]
    order = _in_order(unfinished, targets, formulas)

    last: dict[Field, Draw | None] = {}
    trace = Trace(targets)
    if order:
        rows = classes.classes.members("members")
        everyone = [*covariates, *targets.values()]
        predictors = {targets[f]: [one for one in everyone if f not in one.sources] for f in order if f not in formulas}
        if step.select:
            predictors = shortlists(ws, rows, classes, predictors, step.select)
        used = {one for some in (targets.values(), *predictors.values()) for one in some}
        fixed = _fixed_columns(run, step, order, used)
        start = Start(ws, rows, fields, fixed, frozenset(records.patches), step.donor_states, _salted(run, copies))
        store = store_for(start, selects=step.select is not None)
        links = [Link(run, step, store, classes, f, targets[f], predictors.get(targets[f], [])) for f in order]
        last = _go_round(links, trace)
        if step.adjust:
            _adjust(links)
        write_cells(run, step, store, order)
        store.drop()
    explain_gaps(run, step, roles, classes, last)
    list_models(run, last)
    run.record.tables["convergence"] = [trace.table(ws, run.name)]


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


def _fixed_columns(run: StepRun, step: ChainOptions, drawn: Sequence[Field], used: Iterable[Variable]) -> list[str]:
    """The columns, besides the targets, that the models and the rules for a written value read."""
    job, formulas = run.job, step.formulas(run.job)
    rules = [rule for f in drawn for rule in (f.min, f.max, formulas.get(f), step.adjustment(job, f))]
    columns = columns_read([*(one.expr for one in used), *rules, *step.enforced(job).values()])
    return sorted(columns - {target.id for target in run.record.targets})


def _salted(run: StepRun, copies: Sequence[int] | None) -> Relation | None:
    """Each copy with a 60-bit number to add to the records' hashes, which is quicker than hashing them again."""
    if copies is None:
        return None
    streams = {copy: run.stream("copy", copy) for copy in copies}
    rows = [(copy, stream[0] << 29 | stream[1] >> 2) for copy, stream in streams.items()]
    return run.ws.values("copies", {"copy_id": "integer", "salt": "bigint"}, rows)


def _in_order(fields: list[Field], targets: Mapping[Field, Variable], formulas: Mapping[Field, Expr]) -> list[Field]:
    """Least missing first, but each after those that its skip pattern, bounds or formula read."""

    def reads(field: Field, *rules: Expr | None) -> set[Field]:
        return {other for rule in rules if rule for other in rule.fields} - {field}

    # A derived column goes as early as it can, so that nothing reads it while it is out of date.
    waiting = dict.fromkeys(sorted(fields, key=lambda field: (field not in formulas, targets[field].gaps)))
    firm = {field: reads(field, field.applies, formulas.get(field)) for field in fields}
    every = {field: firm[field] | reads(field, field.min, field.max) for field in fields}
    order: list[Field] = []
    while waiting:
        free = (field for needs in (every, firm) for field in waiting if waiting.keys().isdisjoint(needs[field]))
        order.append(next(free, next(iter(waiting))))
        del waiting[order[-1]]
    return order


def _go_round(links: Sequence[Link], trace: Trace) -> dict[Field, Draw | None]:
    """Returns the draws of the last round."""
    run, step, store = links[0].run, links[0].step, links[0].store
    formulas = step.formulas(run.job)
    models = {link.field: model_for(link) for link in links if link.field not in formulas}
    pending = {link.field for link in links}
    draws = {}
    for iteration in range(1, step.iterations + 1):
        log.debug("Step %s: round %d of %d", run.name, iteration, step.iterations)
        turn = Turn(iteration, iteration == step.iterations, pending)
        for link in links:
            if link.field in formulas:
                _compute(link, formulas[link.field].usable, formulas[link.field])
            else:
                draws[link.field] = _draw(link, models[link.field], turn)
            pending.discard(link.field)
        trace.follow(store, iteration, [link.field for link in links])
    return draws


def _draw(link: Link, model: Model, turn: Turn) -> Draw | None:
    ws, field = link.run.ws, link.field
    if not (draw := model.draw(turn)):
        link.store.replace(Drawn(field, ws.view("nothing", "methods/chained/draws:nothing", field=field)))
        return None
    # A draw that an edit refuses leaves an earlier one in place, whose donor must then be known.
    is_noted = turn.is_last or bool(link.edits)
    notes = ["donor_id"] * (is_noted and model.has_donors) + ["level"] * (is_noted and bool(link.step.collapse))
    is_exact = link.target.model in (*CATEGORICAL, "pmm") and not (field.min or field.max) and field.kind != "text"
    rows = _settled(link, draw.rows, draw.column, is_exact=is_exact)
    serves_all = len(draw.serving) == len(link.classes.with_gaps(field))
    is_whole = model.keeps_rows and serves_all and not (field.applies or link.edits)
    link.store.replace(Drawn(field, rows, notes, or_keep=bool(link.edits), is_whole=is_whole))
    ws.drop(*draw.spent)
    return draw


def _compute(link: Link, value: str, formula: Expr | None = None) -> None:
    """Writes SQL over the record's own columns to the target's gaps."""
    rows = link.recipients(columns_read([formula]))
    link.store.replace(Drawn(link.field, _settled(link, rows, value, is_exact=False)))


def _settled(link: Link, rows: Relation, value: str, *, is_exact: bool) -> Relation:
    options = {"field": link.field, "value": value, "edits": link.edits, "is_exact": is_exact}
    return link.run.ws.view("drawn", "methods/chained/draws:settled", rows=rows, ws=link.run.ws, **options)


def _adjust(links: Sequence[Link]) -> None:
    """Adjusts the last draws only. Inside the chain, an adjustment would come back through the other targets."""
    job, step = links[0].run.job, links[0].step
    formulas = step.formulas(job)
    has_amounts = any(step.adjustment(job, link.field) and link.target.model not in CATEGORICAL for link in links)
    for link in links:
        own, adjustment = link.field, step.adjustment(job, link.field)
        if own in formulas:
            _compute(link, formulas[own].usable, formulas[own])
        elif adjustment and not (has_amounts and link.target.model in CATEGORICAL):
            adjusted = adjustment.replacing({"value": own.id})
            _compute(link, render("methods/chained/draws:if_drawn", own=own.id, value=adjusted))
        elif own.applies or own.min or own.max:
            _compute(link, own.id)
