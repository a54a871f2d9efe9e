"""Hands a finished chain to the audit: the written cells, the reason for each gap, and the fitted numbers."""

from collections.abc import Iterable, Mapping, Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.chained.classes import ClassHierarchy, ModelClass, Serving
from sqlimpute.methods.chained.conditional import ConditionalModel
from sqlimpute.methods.chained.options import ChainOptions
from sqlimpute.methods.chained.store import Store, batches, role
from sqlimpute.methods.chained.variables import ModelVariable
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
    run: StepRun,
    step: ChainOptions,
    roles: Relation,
    classes: ClassHierarchy,
    served: Mapping[Field, Serving],
    unseen: Mapping[Field, Sequence[ModelVariable]],
) -> None:
    """`served` is about each drawn target's last round, and `unseen` is its ChainTarget.may_be_unseen."""
    ws, formulas = run.ws, step.formulas(run.job)
    members = classes.finest.members("gaps", rows=roles, keep=True)
    shortage = "has no donor" if step.min_donors == 1 else f"has under the {step.min_donors} donors of min_donors"

    def why_unserved(enclosing: Sequence[ModelClass]) -> str:
        return (
            f"its class ({enclosing[-1].label}) {shortage}"
            if enclosing
            else "the model was fitted on no record of its class"
        )

    for target in run.record.targets:
        unserved = [
            (*finest, why_unserved(classes.enclosing[finest]))
            for finest in (classes.with_gaps(target) if target in served else [])
            if finest not in served[target]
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
            unseen=unseen.get(target, []),
            unserved=ws.values("unserved", types, unserved),
            copies=run.before.copies if classes.is_shared else None,
            otherwise=otherwise,
        )


def list_models(run: StepRun, models: Iterable[ConditionalModel]) -> None:
    rows = [
        (one.label + f", imputation={one.copy}" * run.job.has_copies, model.target.field.name, term, value)
        for model in models
        for one, term, value in model.estimates
    ]
    types = {"class": "varchar", "variable": "varchar", "term": "varchar", "value": "double"}
    run.record.models.append(run.ws.values("models", types, rows))
