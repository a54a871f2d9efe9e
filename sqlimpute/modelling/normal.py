"""Fits a multivariate normal model in each class, and fills gaps from what their records have."""

import numpy as np

from sqlimpute.compiler.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting.em import MAX_ROUNDS, NormalModel, coefficient_covariance, drawn_model, em
from sqlimpute.fitting.matrix import Array, Matrix
from sqlimpute.fitting.patterns import Patterns, pattern_of, pattern_sums, unpacked
from sqlimpute.fitting.posterior import root
from sqlimpute.fitting.structures import Structure
from sqlimpute.fitting.terms import terms_of
from sqlimpute.modelling.classes import ClassFits
from sqlimpute.modelling.joint import in_own_units, require_ranges, taught
from sqlimpute.modelling.redraws import until_accepted
from sqlimpute.pipeline.lottery import Line
from sqlimpute.pipeline.pool import Pool, Proposal
from sqlimpute.templates import render

# Each pattern of gaps has a matrix of sums in memory. These many numbers take 160 MB, and EM a few times that.
_MAX_SUMS = 20_000_000


class NormalFits(ClassFits):
    """Arrays have a row for each class that is `usable`: one with min_donors values of every target."""

    def __init__(self, pool: Pool, predictors: list[Expr], structure: Structure) -> None:
        ws, self.structure, self.targets = pool.ws, structure, range(len(pool.fields))
        self.records = taught(pool)
        teachers = ws.view("teachers", "modelling/joint:having", rows=self.records, role="may_teach")
        require_ranges(pool, teachers)
        involved = ws.view("involved", "modelling/joint:involved", rows=self.records)
        terms = terms_of(ws, involved, predictors, f"Step {pool.run.name}")
        super().__init__(pool, Matrix(ws, teachers, terms, groups=["class_id"]))
        matrix = self.matrix
        parts = [render(f"modelling/joint:{part}", j=j) for j in self.targets for part in ("count", "value")]
        counts, totals = matrix.sums(parts).reshape(len(matrix), len(self.targets), 2).transpose(2, 0, 1)
        self.usable: Array = counts.min(axis=1) >= pool.step.min_donors
        self.centres = totals / np.maximum(counts, 1)
        self._centres = matrix.relation(centre=self.centres)
        self.outcomes = [f"y_{j}" for j in self.targets]
        self.teachers = self._centred(matrix.rows, "taught")
        self._refuse_too_many_patterns()
        ids, seen, sums = pattern_sums(ws, self.teachers, "fit_id", matrix.columns, self.outcomes, "fit_weight")
        owner = matrix.places(ids)
        # Weights are scaled to sum to Kish's effective number of records.
        sums *= (matrix.weight_sums / matrix.squared_weight_sums)[owner, None, None]
        self.patterns = Patterns(len(matrix), owner, seen, sums).of(self.usable)
        self.fit = em(self.patterns, structure)
        self._warn()

    def list_in_models(self) -> None:
        fields, fit, terms = self.pool.fields, self.fit, len(self.matrix.columns)
        of_means = coefficient_covariance(self.patterns, fit)
        names = ["mean", *(f"{kind}:{field.name}" for kind in ("cov", "mean_cov") for field in fields)]
        for j, field in enumerate(fields):
            coefficients = self._for_all(fit.coefficients[:, :, j])
            coefficients[:, 0] += self.centres[:, j]
            values = [coefficients[:, :1], *map(self._for_all, (fit.covariance[:, j], of_means[:, j, : len(fields)]))]
            if terms > 1:
                values.append(np.where(self._for_all(fit.aliased) == 0, self.matrix.uncentred(coefficients), np.nan))
            self.publish(field, names + self.matrix.names * (terms > 1), np.hstack(values))

    def values(self, residual: str) -> Proposal:
        pool, ws = self.pool, self.ws
        model: NormalModel = self.fit
        if residual != "none" and pool.job.has_copies:
            model = drawn_model(self.patterns, self.fit, self.structure, self.draws.of(self.usable))
        waiting = ws.view("waiting", "modelling/joint:having", rows=self.records, role="is_recipient")
        recipients = self._centred(self.matrix.over(waiting), "own")
        options = {"fits": self, "equations": self._equations(model, recipients), "residual": residual}
        options["streams"] = [(pool.stream(field.name, 1), pool.stream(field.name, 2)) for field in pool.fields]

        def draw(rows: Relation, picks: Relation | None = None) -> Relation:
            return in_own_units(pool, ws.view("drawn", "modelling/normal:drawn", rows=rows, picks=picks, **options))

        if residual == "none":
            return Proposal(draw(ws.view("tries", "modelling/redraws:tries", rows=recipients, first=1, last=1)))
        if residual == "normal":
            return until_accepted(pool, recipients, draw)
        complete = ws.table("complete", "modelling/normal:complete", fits=self)
        line = Line.of(ws, complete, pool.classes.table)

        def draw_with_donor(rows: Relation) -> Relation:
            points = ws.view("points", "modelling/redraws:points", rows=rows, stream=pool.stream("residual"))
            columns = [*self.matrix.columns, *self.outcomes]
            parts = {"located": line.locate(points), "donors": complete, "columns": columns}
            return draw(rows, ws.view("picks", "modelling/joint:picks", ws=ws, **parts))

        return until_accepted(pool, recipients, draw_with_donor, ["donor_id"])

    def _refuse_too_many_patterns(self) -> None:
        limit = _MAX_SUMS // (len(self.matrix.columns) + len(self.targets)) ** 2
        if np.minimum(self.matrix.counts, 2.0 ** len(self.targets)).sum() > limit:
            found = self.ws.count(self.ws.view("patterns", "modelling/normal:patterns", rows=self.teachers))
            if found > limit:
                raise DataError(
                    f"Step {self.pool.run.name}: its classes and copies have {found:,} patterns of gaps, and a model "
                    f"of this size can hold {limit:,}. Use fewer targets or classes, or the chained method."
                )

    def _centred(self, rows: Relation, source: str) -> Relation:
        values = {f"y_{j}": render("modelling/normal:centred", source=source, j=j) for j in self.targets}
        centred = self.matrix.attach(rows, self._centres, values)
        return self.ws.view("patterned", "modelling/normal:patterned", rows=centred, pattern=pattern_of(self.outcomes))

    def _equations(self, model: NormalModel, recipients: Relation) -> Relation:
        """A row per fit, pattern and missing target: its slopes, and its row of the residual covariance's root."""
        found = self.ws.fetch("modelling/normal:patterns", rows=recipients)
        ids, codes = np.array([tuple(row) for row in found], np.int64).reshape(-1, 2).T
        places = self.matrix.places(ids.tolist())
        ids, codes, places = (array[self.usable[places]] for array in (ids, codes, places))
        seen, owner = unpacked(codes.tolist(), len(self.targets)), (np.cumsum(self.usable) - 1)[places]
        slopes, left = model.conditional(owner, seen)
        lower = root(left, np.diagonal(model.covariance[owner], axis1=1, axis2=2))
        # A complete record's residual is taken under the estimates, and stretched to the drawn variance.
        estimated, theirs = self.fit.conditional(owner, seen)
        ours, theirs = (np.diagonal(each, axis1=1, axis2=2).clip(0) for each in (left, theirs))
        stretch = np.sqrt(np.divide(ours, theirs, out=np.ones_like(ours), where=theirs > 0))
        numbers = {"slope": slopes, "root": lower, "estimated": estimated, "stretch": stretch[:, :, None]}
        types = dict.fromkeys(["fit_id", "pattern", "target"], "bigint")
        types |= {f"{name}_{k}": "double" for name, array in numbers.items() for k in range(array.shape[2])}
        rows, targets = np.nonzero(~seen)
        cells = np.concatenate(list(numbers.values()), axis=2)[rows, targets].T.tolist()
        keys = (ids[rows].tolist(), codes[rows].tolist(), targets.tolist())
        return self.ws.values("equations", types, zip(*keys, *cells, strict=True))

    def _for_all(self, values: Array) -> Array:
        """With a row of NaN for each class that is not usable."""
        spread = np.full((len(self.matrix), *values.shape[1:]), np.nan)
        spread[self.usable] = values
        return spread

    def _warn(self) -> None:
        run, fields, seen = self.pool.run, self.pool.fields, self.patterns.seen
        self.warn_of_aliases(self.matrix.names, self.fit.aliased)
        if unsettled := int((~self.fit.converged).sum()):
            run.warn(
                f"EM was still moving after {MAX_ROUNDS:,} rounds in {unsettled:,} of {len(self.fit.converged):,} "
                "fits, whose last estimates are used. Use coarser classes, or drop the target with the fewest values."
            )
        apart = (self.patterns.total(1.0 * (seen[:, :, None] & seen[:, None, :])) == 0).any(axis=0)
        if self.structure == "unstructured" and apart.any():
            first, second = (fields[j].name for j in np.argwhere(apart)[0])
            run.warn(
                f"in some class no record has both '{first}' and '{second}', so the data do not settle their "
                "covariance. Use coarser classes, or give `covariance` a structure."
            )
