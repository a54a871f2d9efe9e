"""Hands a finished chain to the audit: the written cells, the reason for each gap, and the fitted numbers."""

from collections.abc import Mapping

from sqlimpute.chaining.classes import ChainClasses
from sqlimpute.chaining.models import Proposal
from sqlimpute.chaining.options import ChainOptions
from sqlimpute.chaining.store import Store, note
from sqlimpute.compiler.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.state import Change, State


def write_cells(run: StepRun, store: Store, drawn: set[Field]) -> None:
    """The records take a whole block at once. The audit sees each target apart, for each has its own donors."""
    blocks = []
    for block in store.blocks:
        if not (fields := [target for target in block.targets if target in drawn]):
            continue
        notes = {
            target: {name: note(target, name) for name in ("donor_id", "level") if note(target, name) in block.columns}
            for target in fields
        }
        cells = run.ws.table("cells", "chaining/results:cells", block=block, notes=notes, state=int(State.IMPUTED))
        blocks.append(Change(cells, fields))
        for target, own in notes.items():
            one = run.ws.view("cells", "chaining/results:one_target", cells=cells, field=target, notes=own)
            run.record.changes.append(Change(one, [target], extras=list({**own, "level": None})))
    run.record.after = run.records.after(blocks)


def explain_gaps(
    run: StepRun, step: ChainOptions, roles: Relation, classes: ChainClasses, last: Mapping[Field, Proposal | None]
) -> None:
    """`last` is each modelled target's proposal in the last round."""
    ws, formulas = run.ws, step.formulas(run.job)
    members = classes.classes.members("gaps", rows=roles, keep=True)
    shortage = "has no donor" if step.min_donors == 1 else f"has under the {step.min_donors} donors of min_donors"
    for target in run.record.targets:
        proposal = last.get(target)
        unserved = [
            (*cell, f"its class ({classes.ladders[cell][-1].label}) {shortage}")
            for cell in (classes.with_gaps(target) if target in last else [])
            if not (proposal and cell in proposal.serving)
        ]
        types = {"class_id": "bigint", "copy_id": "integer", "reason": "varchar"}
        otherwise = "no draw met its bounds and the enforced edits, or it applies only once `adjust` is made"
        if target in formulas:
            otherwise = f"`{formulas[target].text}` gave no value, or none that meets the enforced edits"
        run.record.passed_over[target] = ws.view(
            "passed_over",
            "chaining/results:passed_over",
            rows=members,
            field=target,
            where=step.where,
            unserved=ws.values("unserved", types, unserved),
            copies=run.before.copies if classes.is_shared else None,
            otherwise=otherwise,
        )


def list_models(run: StepRun, last: Mapping[Field, Proposal | None]) -> None:
    rows = [
        (group.label + f", imputation={group.copy}" * run.job.has_copies, target.name, term, value)
        for target, proposal in last.items()
        for group, term, value in (proposal.numbers if proposal else [])
    ]
    types = {"class": "varchar", "variable": "varchar", "term": "varchar", "value": "double"}
    run.record.models.append(run.ws.values("models", types, rows))
