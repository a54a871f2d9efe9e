"""Hands a finished chain to the audit: the written cells, the reason for each gap, and the fitted numbers."""

from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.chained.classes import ClassHierarchy
from sqlimpute.methods.chained.models import Draw
from sqlimpute.methods.chained.options import ChainOptions
from sqlimpute.methods.chained.store import Store, batches, role
from sqlimpute.pipeline.method import StepRun
from sqlimpute.records.state import Change, State


def write_cells(run: StepRun, step: ChainOptions, store: Store, drawn: Sequence[Field]) -> None:
    """The records take a batch of targets at once. The audit sees each target apart, for each has its own donors."""
    # With the cells' weights, the summary needs no join. An unweighted chain does not have them.
    extras = ["level", *["sample_weight"] * step.is_weighted(run.job)]
    for fields in batches(drawn):
        notes = {target: store.notes[target] for target in fields}
        rows = store.changing([column for f in fields for column in (f.id, role(f), *notes[f].values())])
        cells = run.ws.table("cells", "methods/chained/results:cells", rows=rows, notes=notes, state=int(State.IMPUTED))
        apart = []
        for target, own in notes.items():
            one = run.ws.view("cells", "methods/chained/results:one_target", cells=cells, field=target, notes=own)
            apart.append(Change(one, [target], extras=[*extras, *{"donor_id"}.intersection(own)]))
        run.write(Change(cells, fields), audited_as=apart)


def explain_gaps(
    run: StepRun, step: ChainOptions, roles: Relation, classes: ClassHierarchy, last: Mapping[Field, Draw | None]
) -> None:
    """`last` is each modelled target's draw in the last round."""
    ws, formulas = run.ws, step.formulas(run.job)
    members = classes.classes.members("gaps", rows=roles, keep=True)
    shortage = "has no donor" if step.min_donors == 1 else f"has under the {step.min_donors} donors of min_donors"
    for target in run.record.targets:
        draw = last.get(target)
        unserved = [
            (*cell, f"its class ({classes.enclosing[cell][-1].label}) {shortage}")
            for cell in (classes.with_gaps(target) if target in last else [])
            if not (draw and cell in draw.serving)
        ]
        types = {"class_id": "bigint", "copy_id": "integer", "reason": "varchar"}
        otherwise = "no draw met its bounds and the enforced edits, or it applies only once `adjust` is made"
        if target in formulas:
            otherwise = f"`{formulas[target].text}` gave no value, or none that meets the enforced edits"
        run.record.passed_over[target] = ws.view(
            "passed_over",
            "methods/chained/results:passed_over",
            rows=members,
            field=target,
            where=step.where,
            unserved=ws.values("unserved", types, unserved),
            copies=run.before.copies if classes.is_shared else None,
            otherwise=otherwise,
        )


def list_models(run: StepRun, last: Mapping[Field, Draw | None]) -> None:
    rows = [
        (group.label + f", imputation={group.copy}" * run.job.has_copies, target.name, term, value)
        for target, draw in last.items()
        for group, term, value in (draw.numbers if draw else [])
    ]
    types = {"class": "varchar", "variable": "varchar", "term": "varchar", "value": "double"}
    run.record.models.append(run.ws.values("models", types, rows))
