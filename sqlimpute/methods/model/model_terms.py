"""A model's terms as a table, which says what categories it knows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.fitting.terms import Term, distinct, levels_by_name, terms_from
from sqlimpute.pipeline.pool import Pool, Training

# A predictor's name, a category's level, and the term's place among the matrix's columns. A reference's is 0.
TermRow = tuple[str, str | None, int]


@dataclass(frozen=True)
class ModelTerms:
    terms: list[Term]
    # Each category's levels, by its name, with the reference first.
    levels: dict[str, list[str]]

    @classmethod
    def of(
        cls, training: Training, rows: Relation, predictors: Sequence[Expr], leading: Relation | None = None
    ) -> "ModelTerms":
        """The terms of `rows`. Those of the `leading` rows come first, just as if there were no other rows."""
        subject = f"Step {training.run.name}"
        levels = levels_by_name(training.ws, rows, predictors, subject)
        if leading is None:
            return cls(terms_from(predictors, levels), levels)
        first = levels_by_name(training.ws, leading, predictors, subject)
        levels = {name: list(dict.fromkeys([*first[name], *own])) for name, own in levels.items()}
        known = {_key(term) for term in terms_from(predictors, first)}
        return cls(sorted(terms_from(predictors, levels), key=lambda term: _key(term) not in known), levels)

    @classmethod
    def from_rows(cls, predictors: Sequence[Expr], rows: Iterable[TermRow]) -> "ModelTerms":
        """From the rows of `table`."""
        places = {(name, level): place for name, level, place in sorted(rows, key=lambda row: row[2])}
        levels: dict[str, list[str]] = {predictor.name: [] for predictor in predictors if predictor.is_category}
        for name, level in places:
            if level is not None:
                levels[name].append(level)
        return cls(sorted(terms_from(predictors, levels), key=lambda term: places[_key(term)]), levels)

    @property
    def places(self) -> dict[tuple[str, str | None], int]:
        """As TermRow has them."""
        references = {(name, level): 0 for name, own in self.levels.items() for level in own[:1]}
        return {_key(term): place for place, term in enumerate(self.terms, 1)} | references

    def table(self, ws: Workspace) -> Relation:
        """The model's table `terms`."""
        types = {"predictor": "varchar", "level": "varchar", "place": "integer"}
        rows = [(*key, place) for key, place in self.places.items()]
        # Never loaded, since every statement of the fit spells out the levels too.
        return ws.view("terms", "compiler/values", types=types, rows=rows)


def with_unseen(pool: Pool, rows: Relation, predictors: Sequence[Expr]) -> Relation:
    """The rows with `unseen`: which of their categories the model does not know, in words, or else NULL."""
    categories = [predictor for predictor in distinct(predictors) if predictor.is_category]
    options = {"rows": rows, "categories": categories, "terms": pool.model.tables["terms"]}
    return pool.ws.view("unseen", "methods/model/model_terms:with_unseen", **options)


def _key(term: Term) -> tuple[str, str | None]:
    return term.predictor.name if term.predictor else term.name, term.level
