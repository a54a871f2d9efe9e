"""What a chain learns before its first round: its variables, its visit sequence and each target's predictors."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.chained.classes import ClassHierarchy
from sqlimpute.methods.chained.options import ChainOptions
from sqlimpute.methods.chained.preselection import shortlists
from sqlimpute.methods.chained.variables import ModelVariable, check_transforms, describe, variables_of
from sqlimpute.pipeline.fitted import Fitted
from sqlimpute.pipeline.method import StepRun

# The attributes of a ModelVariable that the records decide, besides its categories.
_MEASURES = {"model": "varchar", "least": "double", "centre": "double", "scale": "double", "has_two_values": "boolean"}


@dataclass(frozen=True)
class Structure:
    variables: dict[Field, ModelVariable]
    # The predictors that are no targets.
    covariates: list[ModelVariable]
    # The targets that are visited in each round, and those of them that may have cells to fill in these records.
    sequence: list[Field]
    incomplete: list[Field]
    # For each target of the sequence that has a model.
    predictors: dict[ModelVariable, list[ModelVariable]]


def structure_of(run: StepRun, step: ChainOptions, rows: Relation, classes: ClassHierarchy) -> Structure:
    """Learns it from the `rows`, or takes it from the given models, whose classes the hierarchy then adopts."""
    if not run.applies_models:
        structure = _learned(run, step, rows, classes)
        if run.fits_all:
            run.model((), lambda: _as_tables(run, step, structure, classes))
        return structure
    fitted = run.given(())
    classes.adopt(fitted.classes)
    structure = _from_tables(run, step, fitted, classes)
    check_transforms(run, rows, structure.variables)
    return structure


def _learned(run: StepRun, step: ChainOptions, rows: Relation, classes: ClassHierarchy) -> Structure:
    variables, covariates = describe(run, step, rows)
    formulas = step.formulas(run.job)
    # A follow-up with no gap yet may get some as its filter is drawn.
    incomplete = [f for f, one in variables.items() if classes.with_gaps(f) and (one.gaps or len(one.sources) > 1)]
    sequence = _in_order(list(variables) if run.fits_all else incomplete, variables, formulas)
    predictors = _candidates(variables, covariates, [field for field in sequence if field not in formulas])
    if step.select and classes.copies:
        predictors = shortlists(run.ws, classes.finest.members("members"), classes, predictors, step.select)
    return Structure(variables, covariates, sequence, sorted(incomplete, key=sequence.index), predictors)


def _candidates(
    variables: Mapping[Field, ModelVariable], covariates: list[ModelVariable], modelled: list[Field]
) -> dict[ModelVariable, list[ModelVariable]]:
    everyone = [*covariates, *variables.values()]
    return {variables[field]: [one for one in everyone if field not in one.sources] for field in modelled}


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


def _as_tables(run: StepRun, step: ChainOptions, structure: Structure, classes: ClassHierarchy) -> Fitted:
    everyone = [*structure.covariates, *structure.variables.values()]
    visits = {structure.variables[field]: place for place, field in enumerate(structure.sequence)}
    measures = [(one.expr.name, visits.get(one), *(getattr(one, name) for name in _MEASURES)) for one in everyone]
    categories = [(one.expr.name, *category) for one in everyone for category in enumerate(one.categories)]
    name = {"variable": "varchar"}
    tables = {
        "variables": run.ws.values("variables", {**name, "visit": "integer", **_MEASURES}, measures),
        "categories": run.ws.values("categories", {**name, "place": "integer", "category": "varchar"}, categories),
    }
    if step.select:
        pairs = [(one.expr.name, other.expr.name) for one, others in structure.predictors.items() for other in others]
        tables["shortlists"] = run.ws.values("shortlists", {**name, "predictor": "varchar"}, pairs)
    return Fitted(classes.table, tables)


def _from_tables(run: StepRun, step: ChainOptions, fitted: Fitted, classes: ClassHierarchy) -> Structure:
    variables, covariates = variables_of(run, step)
    named = {one.expr.name: one for one in (*covariates, *variables.values())}
    visits = {}
    for name, visit, *measures in run.ws.rows(fitted.tables["variables"]):
        visits[name] = visit
        vars(named[name]).update(zip(_MEASURES, measures, strict=True))
    for name, _, category in sorted(map(tuple, run.ws.rows(fitted.tables["categories"]))):
        named[name].categories.append(category)
    sequence, formulas = sorted(variables, key=lambda field: visits[field.name]), step.formulas(run.job)
    predictors = _candidates(variables, covariates, [field for field in sequence if field not in formulas])
    if step.select:
        listed = defaultdict(set)
        for name, predictor in run.ws.rows(fitted.tables["shortlists"]):
            listed[named[name]].add(named[predictor])
        predictors = {one: [other for other in others if other in listed[one]] for one, others in predictors.items()}
    return Structure(variables, covariates, sequence, list(filter(classes.with_gaps, sequence)), predictors)
