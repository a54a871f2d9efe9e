"""Fits a multivariate normal model in each class, and fills gaps from what their records have."""

import numpy as np

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.errors import DataError
from sqlimpute.fitting import transforms
from sqlimpute.fitting.aliases import alias_warnings
from sqlimpute.fitting.design_matrix import Matrix
from sqlimpute.fitting.em import MAX_ROUNDS, NormalModel, coefficient_covariance, drawn_model, em
from sqlimpute.fitting.least_squares import invert
from sqlimpute.fitting.patterns import Patterns, pattern_of, pattern_sums, unpacked
from sqlimpute.fitting.posterior import root
from sqlimpute.fitting.structures import Structure
from sqlimpute.fitting.sums import Array
from sqlimpute.fitting.terms import terms_of
from sqlimpute.methods.model.class_fits import ClassFits
from sqlimpute.methods.model.rejection_sampling import first_tries, until_accepted, with_noise, with_random_donor
from sqlimpute.methods.model.scales import in_own_units, require_ranges
from sqlimpute.pipeline.pool import Pool, Proposal

# Each pattern of gaps has a matrix of sums in memory. These many numbers take 160 MB, and EM a few times that.
_MAX_SUMS = 20_000_000


class NormalFits(ClassFits):
    """The patterns and the fit have a group for each class that is `usable`.

    A class's model holds the targets of which it has min_donors values. The others have no centre, so that they read
    as NULL in all of its records, and get no value.
    """

    def __init__(self, pool: Pool, predictors: list[Expr], structure: Structure) -> None:
        ws, self.structure, self.targets = pool.ws, structure, range(len(pool.fields))
        self.outcomes = [f"y_{j}" for j in self.targets]
        self.records = _taught(pool, pool.classes.members("members"))
        teachers = ws.view("teachers", "methods/model/normal:having", rows=self.records, role="may_teach")
        require_ranges(pool, teachers)
        involved = ws.view("involved", "methods/model/normal:involved", rows=self.records)
        terms = terms_of(ws, involved, predictors, f"Step {pool.run.name}")
        super().__init__(pool, Matrix(ws, teachers, terms, groups=["class_id"]))
        matrix = self.matrix

        parts = [render(f"methods/model/normal:{part}", j=j) for part in ("count", "value") for j in self.targets]
        counts, totals = np.hsplit(matrix.sums(parts)[0], 2)
        # class x target: whether the class's model holds it.
        self.modelled: Array = counts >= pool.step.min_donors
        self.usable = self._usable()
        self.centres = totals / np.where(self.modelled, counts, np.nan)
        self._centres = matrix.relation(centre=self.centres)
        self.teachers = self._centred(matrix.rows, "taught")
        self._refuse_too_many_patterns()
        ids, seen, sums = pattern_sums(ws, self.teachers, "fit_id", matrix.columns, self.outcomes, "fit_weight")
        owner = matrix.places(ids)
        # Weights are scaled to sum to Kish's effective number of records.
        sums *= (matrix.weight_sums / matrix.squared_weight_sums)[owner, None, None]
        self.patterns = Patterns(len(matrix), owner, seen, sums).of(self.usable)
        self.fit = em(self.patterns, structure)
        self._warn_of_terms()
        self._warn_of_targets()

    def list_in_models(self) -> None:
        fields, fit, terms = self.pool.fields, self.fit, len(self.matrix.columns)
        of_means = coefficient_covariance(self.patterns, fit)
        names = ["mean", *(f"{kind}:{field.name}" for kind in ("cov", "mean_cov") for field in fields)]
        for j, field in enumerate(fields):
            coefficients = self._for_all(fit.coefficients[:, :, j])
            coefficients[:, 0] += self.centres[:, j]
            values = [coefficients[:, :1]]
            for covariances in (fit.covariance[:, j], of_means[:, j, : len(fields)]):
                values.append(np.where(self.modelled, self._for_all(covariances), np.nan))
            if terms > 1:
                values.append(np.where(self._for_all(fit.aliased) == 0, self.matrix.uncentred(coefficients), np.nan))
            listed = np.where(self.modelled[:, [j]], np.hstack(values), np.nan)
            self.publish(field, names + self.matrix.names * (terms > 1), listed)

    def values(self, residual: str) -> Proposal:
        pool, ws = self.pool, self.ws
        model: NormalModel = self.fit
        if residual != "none" and pool.job.has_copies:
            model = drawn_model(self.patterns, self.fit, self.structure, self.draws.of(self.usable))
        waiting = ws.view("waiting", "methods/model/normal:having", rows=self.records, role="is_recipient")
        recipients = self._centred(self.matrix.over(waiting), "own")
        options = {"fits": self, "equations": self._equations(model, recipients), "residual": residual}

        def draw(rows: Relation) -> Relation:
            return in_own_units(pool, ws.view("drawn", "methods/model/normal:drawn", rows=rows, **options))

        if residual == "none":
            return Proposal(draw(first_tries(pool, recipients)))
        if residual == "normal":
            return until_accepted(pool, recipients, with_noise(pool, draw))
        complete = ws.table("complete", "methods/model/normal:complete", fits=self)
        columns = [*self.matrix.columns, *self.outcomes]
        return until_accepted(pool, recipients, with_random_donor(pool, complete, columns, draw), ["donor_id"])

    def _usable(self) -> Array:
        """Whether each class is served at this level. One that lacks a target waits, if a coarser class may have it."""
        pool, has_some = self.pool, self.modelled.any(axis=1)
        if self.modelled.all() or pool.level == len(pool.step.collapse):
            return np.asarray(has_some)
        (counts,) = self.ws.fetch(
            "methods/model/normal:counts", rows=_taught(pool, pool.everyone), targets=self.targets
        )
        return np.asarray(has_some & self.modelled[:, np.array(counts) > 0].all(axis=1))

    def _refuse_too_many_patterns(self) -> None:
        limit = _MAX_SUMS // (len(self.matrix.columns) + len(self.targets)) ** 2
        if np.minimum(self.matrix.counts, 2.0 ** len(self.targets)).sum() > limit:
            found = self.ws.count(self.ws.view("patterns", "methods/model/normal:patterns", rows=self.teachers))
            if found > limit:
                raise DataError(
                    f"Step {self.pool.run.name}: its classes and copies have {found:,} patterns of gaps, and a model "
                    f"of this size can hold {limit:,}. Use fewer targets or classes, or the chained method."
                )

    def _centred(self, rows: Relation, source: str) -> Relation:
        values = {f"y_{j}": render("methods/model/normal:centred", source=source, j=j) for j in self.targets}
        centred = self.matrix.attach(rows, self._centres, values)
        return self.ws.view(
            "patterned", "methods/model/normal:patterned", rows=centred, pattern=pattern_of(self.outcomes)
        )

    def _equations(self, model: NormalModel, recipients: Relation) -> Relation:
        """A row per fit, pattern and missing target: its slopes, and its row of the residual covariance's root."""
        found = self.ws.fetch("methods/model/normal:patterns", rows=recipients)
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
        rows, targets = np.nonzero(~seen & self.modelled[places])
        cells = np.concatenate(list(numbers.values()), axis=2)[rows, targets].T.tolist()
        keys = (ids[rows].tolist(), codes[rows].tolist(), targets.tolist())
        return self.ws.values("equations", types, zip(*keys, *cells, strict=True))

    def _for_all(self, values: Array) -> Array:
        """With a row of NaN for each class that is not usable."""
        spread = np.full((len(self.matrix), *values.shape[1:]), np.nan)
        spread[self.usable] = values
        return spread

    def _warn_of_terms(self) -> None:
        patterns, size = self.patterns, self.patterns.terms
        products = patterns.sums[:, :size, :size]
        totals = patterns.total(products[:, 0])
        # A category's term has a stretch of 1, so this is its share of the records that have some target.
        shares = self.matrix.centres[self.usable] + totals[:, 1:] / totals[:, :1]
        self.warn(*alias_warnings(self.matrix.terms, self.fit.aliased[:, 1:], shares))
        for j, field in enumerate(self.pool.fields):
            aliased = invert(patterns.total(products * patterns.seen[:, j, None, None]))[1]
            if (aliased & ~self.fit.aliased)[self.modelled[self.usable, j]].any():
                self.pool.run.warn(
                    f"in some class the records that have '{field.name}' do not settle all of its coefficients, as "
                    "when none of them has some category. Merge rare categories, or use coarser classes."
                )

    def _warn_of_targets(self) -> None:
        run, fields, seen, modelled = self.pool.run, self.pool.fields, self.patterns.seen, self.modelled[self.usable]
        for j in np.flatnonzero(~modelled.all(axis=0)):
            run.warn(
                f"some class has too few values of '{fields[j].name}', so its model leaves that target out and fills "
                "only the others. Add a `collapse` level, or fill it in another step."
            )
        if unsettled := int((~self.fit.converged).sum()):
            run.warn(
                f"EM was still moving after {MAX_ROUNDS:,} rounds in {unsettled:,} of {len(self.fit.converged):,} "
                "fits, whose last estimates are used. Use coarser classes, or drop the target with the fewest values."
            )
        together = self.patterns.total(1.0 * (seen[:, :, None] & seen[:, None, :]))
        apart = ((together == 0) & modelled[:, :, None] & modelled[:, None, :]).any(axis=0)
        if self.structure == "unstructured" and apart.any():
            first, second = (fields[j].name for j in np.argwhere(apart)[0])
            run.warn(
                f"in some class no record has both '{first}' and '{second}', so the data do not settle their "
                "covariance. Use coarser classes, or give `covariance` a structure."
            )


def _taught(pool: Pool, rows: Relation) -> Relation:
    """The rows with `may_teach`, and target j on the model's scale as own_j and as taught_j.

    own_j is whatever the cell holds. taught_j is NULL unless the cell may enter a fit.
    """
    values = [transforms.forward(field) for field in pool.fields]
    donors = pool.step.donors and pool.scope.expr(pool.step.donors)
    return pool.ws.view("taught", "methods/model/normal:taught", rows=rows, pool=pool, values=values, donors=donors)
