"""Runs a spec's steps on the training rows, and keeps what they learned."""

from typing import Any

from sqlimpute.binding.fields import Field, with_rules
from sqlimpute.binding.inputs import Inputs
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.dialect import Dialect
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.engines.workspace import LiveWorkspace
from sqlimpute.execution.bind import bind
from sqlimpute.execution.execute import Announce
from sqlimpute.models.manifest import FittedEntry, Manifest, TrainingColumn
from sqlimpute.pipeline.fitted import Models
from sqlimpute.pipeline.runner import run_steps, steps_of
from sqlimpute.records.staging import stage
from sqlimpute.records.state import Records
from sqlimpute.spec.loading import Document

# The parts of a spec that hold for new rows too, and those that are only about the training rows.
_KEPT = {"key", "period", "seed", "imputations", "params", "partition", "variables", "edits", "steps", "require"}
_FOR_TRAINING = {"source", "output", "design"}
# A model's table that has one of these has a row for each donor.
_DONOR_IDS = ("donor_id", "row_id")


def bind_fittable(document: Document, inputs: Inputs, dialect: Dialect) -> Job:
    job, findings = bind(document, inputs, dialect), Findings()
    for position, step in enumerate(steps_of(job).values()):
        if reason := step.why_not_fittable(job):
            remedy = "Use another method, or `run` the spec on all the rows."
            findings.under("steps", position).add("method", f"{step.method} cannot be fitted once: {reason}. {remedy}")
    if not job.spec.steps:
        findings.add("steps", "there is nothing to fit. Add a step.")
    if job.implicate:
        findings.add("implicate", "new rows have no copies of their own. Fit one copy, or set `imputations`.")
    if findings.problems:
        raise document.refusal(findings.problems)
    return job


def train(ws: LiveWorkspace, job: Job, announce: Announce) -> tuple[Manifest, list[Relation]]:
    """The model's manifest, and its tables."""
    for warning in job.warnings:
        ws.warn(warning)
    if left_out := [f"`{name}`" for name, part in job.spec if part and name not in _KEPT | _FOR_TRAINING]:
        ws.warn(f"A model holds only the steps, so it leaves out {' and '.join(left_out)}. Use `run` for those.")
    announce("Checking the records")
    staged, models = stage(ws, job), Models()
    run_steps(Records.start(ws, job, staged), announce, models)
    job.inputs.watch.require_unchanged()

    announce("Storing the model")
    needed = _needed(job)
    unneeded = {field.id for field in job.scope.used if field not in needed}
    relations = dict.fromkeys(r for one in models.fitted.values() for r in (one.classes, *one.tables.values()))
    places = {relation: place for place, relation in enumerate(relations)}
    tables, donors = [], {}
    for relation in relations:
        query = ws.statement(render("compiler/basics:everything", relation=relation))
        names = [column.name for column in ws.engine.describe(query)]
        kept = {name: name for name in names if name not in unneeded}
        narrow = (
            relation
            if len(kept) == len(names)
            else ws.view("model", "compiler/basics:project", relation=relation, columns=kept)
        )
        tables.append(ws.stored(narrow))
        if identifying := next((name for name in _DONOR_IDS if name in kept), None):
            donors[tables[-1]] = identifying
    if has_keys := bool(donors) and not job.key_is_row_id:
        tables.append(ws.table("donor_keys", "models/training:donor_keys", base=staged.base, job=job, donors=donors))

    described = {*needed, *(job.identity if job.spec.key else []), *(job.weight.fields if job.weight else [])}
    manifest = Manifest(
        spec=_kept_spec(job, needed),
        columns=[
            TrainingColumn(
                name=f.name, kind=f.column.kind, read_as=f.kind, is_needed=f in needed, is_target=f.is_target
            )
            for f in job.scope.fields
            if f in described and f.column in job.source.columns
        ],
        fitted=[
            FittedEntry(
                key=list(key), classes=places[one.classes], tables={n: places[r] for n, r in one.tables.items()}
            )
            for key, one in models.fitted.items()
        ],
        table_count=len(tables),
        holds_donors=bool(donors),
        training_key=[field.name for field in job.key],
        donor_keys=len(tables) - 1 if has_keys else None,
        warnings=ws.warnings,
    )
    return manifest, tables


def _needed(job: Job) -> set[Field]:
    """The columns that the steps and the edits read."""
    by_steps = [field for step in steps_of(job).values() for field in step.reads(job, step.targets(job))]
    by_edits = [field for edit in job.edits.values() for field in edit.reads]
    return with_rules([*by_steps, *by_edits, *filter(None, [job.period])])


def _kept_spec(job: Job, needed: set[Field]) -> dict[str, Any]:
    spec, scope = job.spec, job.scope
    content = spec.model_dump(by_alias=True, exclude_unset=True, include=_KEPT)
    described = {*needed, *job.identity, *(job.weight.fields if job.weight else [])}
    variables = {scope.field(name): rules for name, rules in content.get("variables", {}).items()}
    content["variables"] = {field.name: rules for field, rules in variables.items() if field in described}
    content["key"] = [field.name for field in job.key] if spec.key else []
    # A step that reads strata or PSUs still has to know them for what they are, and not take them as predictors.
    content["design"] = {
        part: [str(text) for text in getattr(spec.design, part) if scope.expr(text).reads <= needed]
        for part in ("strata", "psu")
    } | {"weight": spec.design.weight}
    return content
