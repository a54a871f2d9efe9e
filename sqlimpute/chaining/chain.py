"""Runs a chained step: sets the records and the models up, goes round the targets, and writes the last draws."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sqlimpute.chaining.classes import ChainClasses
from sqlimpute.chaining.convergence import Trace
from sqlimpute.chaining.equation import Link, Turn
from sqlimpute.chaining.models import Model, Proposal, model_for
from sqlimpute.chaining.options import CATEGORICAL, ChainOptions
from sqlimpute.chaining.results import explain_gaps, list_models, write_cells
from sqlimpute.chaining.screening import shortlists
from sqlimpute.chaining.store import NARROW, Store, columns_read, note
from sqlimpute.chaining.variables import Variable, describe
from sqlimpute.compiler.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.state import Records, State
from sqlimpute.templates import render

log = logging.getLogger("sqlimpute")


def run_chain(run: StepRun, step: ChainOptions) -> None:
    ws, job, records, fields = run.ws, run.job, run.before, run.record.targets
    # Until a step has written to them the copies are alike, and one can stand for all.
    is_shared = records.copies == records.staged.copies and not (records.patch or records.weights or job.implicate)
    copies = list(range(1, job.spec.imputations + 1)) if is_shared and records.copies else None
    records = replace(records, copies=None) if copies else records
    roles = _roles(run, step, records)
    entering = ws.view("entering", "chaining/store:entering", roles=roles)
    classes = ChainClasses(records, entering, step.levels(job), fields, copies)
    targets, covariates = describe(run, step, entering)
    formulas = step.formulas(job)
    # A follow-up with no gap yet may get some as its filter is drawn.
    unfinished = [f for f in fields if classes.with_gaps(f) and (targets[f].gaps or len(targets[f].sources) > 1)]
    order = _in_order(unfinished, targets, formulas)

    last: dict[Field, Proposal | None] = {}
    trace = Trace(targets)
    if order:
        rows = classes.classes.members("members")
        everyone = [*covariates, *targets.values()]
        candidates = {targets[f]: [one for one in everyone if f not in one.sources] for f in order if f not in formulas}
        if step.select:
            candidates = shortlists(ws, rows, classes, candidates, step.select)
        rules = [rule for f in order for rule in (f.min, f.max, formulas.get(f), step.adjustment(job, f))]
        exprs = [one.expr for one in (*targets.values(), *(one for some in candidates.values() for one in some))]
        fixed = columns_read({*exprs, *rules, *step.enforced(job).values()}) - {target.id for target in fields}
        store = Store(records, rows, fields, sorted(fixed), step.donor_states, _salted(run, copies))
        links = [Link(run, step, store, classes, f, targets[f], candidates.get(targets[f], [])) for f in order]
        last = _go_round(links, trace)
        if step.adjust:
            _adjust(links)
        write_cells(run, store, set(order))
        store.drop()
    explain_gaps(run, step, roles, classes, last)
    list_models(run, last)
    run.record.tables["convergence"] = [trace.table(ws, run.name)]


def _roles(run: StepRun, step: ChainOptions, records: Records) -> Relation:
    job, targets = run.job, set(run.record.targets)
    covariates = step.covariates(job)
    read = targets.union(*(expr.fields for expr in covariates))
    columns = [field.id for field in job.scope.used] + [
        field.state for field in job.scope.targets if field in records.patched
    ]
    roles = run.ws.view(
        "roles",
        "chaining/store:roles",
        records=records.current,
        columns=[*columns, *job.scope.lags, *["period_index"] * bool(job.period)],
        weight=step.weight(job),
        where=step.where and job.scope.expr(step.where),
        donors=step.donors and job.scope.expr(step.donors),
        needs=[expr for expr in covariates if not targets.intersection(expr.fields)],
        outliers=[field for field in job.scope.targets if field in read and field in records.patched],
        excluded=int(State.EXCLUDED),
    )
    # Planning a view of hundreds of columns takes longer than reading them.
    return run.ws.stored(roles) if len(columns) > NARROW else roles


def _salted(run: StepRun, copies: Sequence[int] | None) -> Relation | None:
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


def _go_round(links: Sequence[Link], trace: Trace) -> dict[Field, Proposal | None]:
    """Returns the proposals of the last round."""
    run, step, store = links[0].run, links[0].step, links[0].store
    formulas = step.formulas(run.job)
    models = {link.field: model_for(link) for link in links if link.field not in formulas}
    pending = {link.field for link in links}
    proposals = {}
    for iteration in range(1, step.iterations + 1):
        log.debug("Step %s: round %d of %d", run.name, iteration, step.iterations)
        turn = Turn(iteration, iteration == step.iterations, pending)
        for link in links:
            if link.field in formulas:
                _compute(link, formulas[link.field].usable, formulas[link.field])
            else:
                proposals[link.field] = _draw(link, models[link.field], turn)
            pending.discard(link.field)
        trace.follow(store, iteration, [link.field for link in links])
    return proposals


def _draw(link: Link, model: Model, turn: Turn) -> Proposal | None:
    ws, field = link.run.ws, link.field
    proposal = model.propose(turn)
    if proposal is None:
        link.store.replace(field, ws.view("nothing", "chaining/draws:nothing", field=field), {}, or_keep=False)
        return None
    # A draw that an edit refuses leaves an earlier one in place, whose donor must then be known.
    is_noted = turn.is_last or bool(link.edits)
    notes = ["donor_id"] * (is_noted and model.has_donors) + ["level"] * (is_noted and bool(link.step.collapse))
    is_exact = link.target.model in (*CATEGORICAL, "pmm") and not (field.min or field.max)
    drawn = _settled(link, proposal.rows, proposal.column, notes, is_exact=is_exact and field.kind != "text")
    link.store.replace(field, drawn, {note(field, name): name for name in notes}, or_keep=bool(link.edits))
    ws.drop(*proposal.spent)
    return proposal


def _compute(link: Link, value: str, formula: Expr | None = None) -> None:
    """Writes SQL over the record's own columns to the target's gaps."""
    rows = link.recipients(columns_read([formula]))
    link.store.replace(link.field, _settled(link, rows, value, [], is_exact=False), {}, or_keep=False)


def _settled(link: Link, rows: Relation, value: str, notes: Sequence[str], *, is_exact: bool) -> Relation:
    options = {"field": link.field, "value": value, "notes": notes, "edits": link.edits, "is_exact": is_exact}
    return link.run.ws.view("drawn", "chaining/draws:settled", rows=rows, ws=link.run.ws, **options)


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
            _compute(link, render("chaining/draws:if_drawn", own=own.id, value=adjusted))
        elif own.applies or own.min or own.max:
            _compute(link, own.id)
