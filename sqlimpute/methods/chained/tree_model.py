"""A tree as a chain's model, as Burgette and Reiter (2010) propose."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

import numpy as np

from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.chained.classes import FinestClass, ModelClass, Serving
from sqlimpute.methods.chained.conditional import ConditionalModel, Draw
from sqlimpute.methods.chained.parameters import ModelFit, Parameters
from sqlimpute.methods.chained.target import ChainTarget, Visit
from sqlimpute.methods.tree.learner import draws, fitted_tables
from sqlimpute.methods.tree.plan import ATTEMPTS, MIN_LEAF, TREE_DEPTH, Model, Plan, Predictor, answer_of, has_labels


class TreeModel(ConditionalModel):
    """The value of a donor of the record's leaf."""

    has_donors = True

    def __init__(self, target: ChainTarget) -> None:
        super().__init__(target)
        # The last round's draws.
        self._drawn: Relation | None = None
        self._columns = target.rule_columns.union(*(one.columns for one in target.predictors))

    def fit(self, visit: Visit, classes: Iterable[ModelClass] | None = None) -> ModelFit:
        target, ws, store = self.target, self.ws, self.target.store
        # Whether each part of the records is held once for each copy.
        parts = {store.changing(self._columns): True, **({store.complete: False} if store.complete else {})}
        donors = self._donors(parts)
        if classes is None:
            classes = target.classes.with_donors([donors[one] for one in target.classes.places], target.step.min_donors)
            classes = (
                classes if visit.is_kept else dict.fromkeys(target.classes.serving(target.field, classes).values())
            )
        models = {one: Model(one.model_id, target.field, sum(donors[m] for m in one.members)) for one in classes}
        if not models:
            return ModelFit()
        plan = self._plan(visit)
        with ws.scratch() as kept:
            rows = [(*finest, one.model_id, model.donors) for one, model in models.items() for finest in one.members]
            options = {"parts": parts, "fits": self._fits(rows, "donors"), "field": target.field}
            answer = answer_of(target.variable.expr, target.field)
            cases = partial(
                plan.view,
                "cases",
                "methods/chained/tree_model:donors",
                copies=store.start.copies,
                answer=answer,
                **options,
            )
            tables = fitted_tables(plan, list(models.values()), cases(most=plan.sample), cases(most=0))
            kept += tables.values()
        # It has no coefficients, but the parameters say which classes were fitted.
        return ModelFit({self.part: Parameters(list(models), [], np.zeros((len(models), 1, 1)))}, tables)

    def predict(self, visit: Visit, fit: ModelFit, serving: Serving) -> Draw:
        target, plan, own = self.target, self._plan(visit), self.target.field
        fits = self._fits([(*finest, one.model_id, one.level) for finest, one in serving.items()], "level")
        rows = target.recipients(self._columns, target.may_be_unseen)
        recipients = plan.view("recipients", "methods/chained/tree_model:recipients", rows=rows, fits=fits)
        cases = plan.view("cases", "methods/chained/tree_model:cases", recipients=recipients)
        bounds = {"low": own.min and own.min.sql, "high": own.max and own.max.sql}
        suits = render("pipeline/values:within", value="donated", **bounds) if own.min or own.max else None
        with self.ws.scratch() as kept:
            kept.append(drawn := self.ws.stored(draws(plan, fit.tables, cases, ATTEMPTS if suits else 1)))
        self.ws.drop(*filter(None, [self._drawn]))
        self._drawn = drawn
        options = {"recipients": recipients, "drawn": drawn, "suits": suits}
        return Draw(plan.view("matched", "methods/chained/tree_model:matched", **options), "donated")

    def _donors(self, parts: dict[Relation, bool]) -> Counter[FinestClass]:
        found: Counter[FinestClass] = Counter()
        counts = self.ws.fetch("methods/chained/tree_model:counts", parts=parts, field=self.target.field)
        for class_id, copy, count in counts:
            for own in self.target.classes.copies if copy is None else [copy]:
                found[class_id, own] += count
        return found

    def _fits(self, rows: Iterable[tuple[int, ...]], last: str) -> Relation:
        keys = {"fit_class": "bigint", "fit_copy": "integer", "model_id": "bigint"}
        return self.ws.values("fits", keys | {last: "bigint" if last == "donors" else "integer"}, rows)

    def _plan(self, visit: Visit) -> Plan:
        target, run = self.target, self.target.run
        is_weighted = run.before.weights is not None or bool(run.job.weight and target.step.is_weighted(run.job))
        return Plan(
            self.ws,
            partial(run.stream, target.field.name, visit.iteration),
            [Predictor(one.expr, None if visit.may_use(one) else "true") for one in target.predictors],
            has_labels=has_labels(target.field),
            draws=True,
            min_leaf=MIN_LEAF,
            depth=TREE_DEPTH,
            is_weighted=is_weighted or target.draws_parameters,
            is_resampled=target.draws_parameters,
        )
