"""Totals, means, ratios and proportions: the statistics that are one weighted total, or the ratio of two."""

from collections.abc import Callable, Sequence

from sqlimpute.binding.affine import is_affine
from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.estimation.sample import CELL, Sample
from sqlimpute.estimation.statistic import Part, Point, Statistic, Terms
from sqlimpute.replicates.scheme import PsuScheme, Scheme

MAX_CATEGORIES = 1000

# Gives each of some rows a `term`, a top_value and a bottom_value. It is told the column of their full-sample copy.
Sides = Callable[[Relation, str], Relation]


class Totals(Point):
    """Its cells have the totals `top` and `bottom` too."""

    def __init__(self, sample: Sample, sides: Sides, *, is_ratio: bool) -> None:
        self.sample, self.ws, self._sides, self._is_ratio = sample, sample.ws, sides, is_ratio
        self._rows = sides(sample.rows, "copy_id")
        self._sums = self.ws.table("sums", "estimation/totals:sums", sides=self._rows, sample=sample)
        self.cells = self.ws.table("point", "estimation/totals:cells", sums=self._sums, is_ratio=is_ratio)
        self.sizes = sample.sizes(self._sums)
        options = {"sums": self._sums, "cells": self.cells, "is_ratio": is_ratio}
        self._scores = self.ws.view("scores", "estimation/totals:scores", **options)
        # The naive and the adjusted variance share them.
        self._deltas: dict[Scheme, Relation] = {}

    def linearised(self) -> Part:
        strata = self.sample.design.strata
        return self.ws.view("linearised", "estimation/linearisation:within", sums=self._scores, strata=strata)

    def lonely(self) -> list[Part]:
        strata = self.sample.design.strata
        return [self.ws.view("lonely", "estimation/linearisation:lonely", scores=self._scores, strata=strata)]

    def from_sums(self, scheme: Scheme, adjustments: Sequence[Relation] = ()) -> Part:
        """`adjustments` are further deltas, from the Rao-Shao adjustment."""
        ws = self.ws
        if scheme not in self._deltas:
            is_summed = isinstance(scheme, PsuScheme) and self.sample.by_psu
            rows = self._sums if is_summed else ws.view("measured", "estimation/totals:measured", sides=self._rows)
            self._deltas[scheme] = scheme.deltas(rows, CELL, ["top", "bottom"])
        deltas = self._deltas[scheme]
        if adjustments:
            deltas = ws.table("deltas", "estimation/replication:merged", parts=[deltas, *adjustments])
        options = {"deltas": deltas, "point": self.cells, "blocks": scheme.blocks, "is_ratio": self._is_ratio}
        return ws.view("squares", "estimation/replication:squares", **options)

    def again(self, rows: Relation) -> Relation:
        sides = self._sides(rows, "original_id")
        return self.ws.table("again", "estimation/totals:again", sides=sides, is_ratio=self._is_ratio)


class RatioOfTotals(Statistic):
    def __init__(self, top: Expr, bottom: Expr | None = None) -> None:
        super().__init__([top, bottom])
        self.top, self.bottom = top, bottom
        self.is_additive = bottom is None
        targets = {field.id for field in self.fields if field.is_target}
        self.is_spread_dependent = any(
            any(field.is_target for field in expr.fields) and not expr.field and not is_affine(expr, targets)
            for expr in self.needs
        )

    def point(self, sample: Sample) -> Totals:
        def sides(rows: Relation, copy: str) -> Relation:
            return sample.ws.view("sides", "estimation/totals:sides", rows=rows, top=self.top, bottom=self.bottom)

        return Totals(sample, sides, is_ratio=self.bottom is not None)


class Proportion(Statistic):
    """Each category's share of the weight. One that a domain or a copy lacks has the share 0 there."""

    categories: Relation

    def __init__(self, value: Expr) -> None:
        super().__init__([value])
        self.value = value

    def prepare(self, sample: Sample) -> None:
        ws = sample.ws
        self.categories = ws.table("categories", "estimation/totals:categories", rows=sample.rows, value=self.value)
        too_many = ws.view("too_many", "replicates/checks:too_many", rows=self.categories, limit=MAX_CATEGORIES)
        problem = (
            f"Estimate {sample.name}: a proportion takes {MAX_CATEGORIES:,} categories, but `{self.value.name}` has"
        )
        ws.require(Check(too_many, problem, "Group its values, or estimate a mean or a quantile."))
        self.terms = Terms("category", self.categories, self.value.kind, self.value.field)

    def point(self, sample: Sample) -> Totals:
        def sides(rows: Relation, copy: str) -> Relation:
            options = {"rows": rows, "value": self.value, "categories": self.categories}
            return sample.ws.view("sides", "estimation/totals:category_sides", **options)

        return Totals(sample, sides, is_ratio=True)
