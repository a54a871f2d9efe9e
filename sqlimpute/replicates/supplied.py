"""Replicates that come with the source, as columns of whole weights."""

import re
from collections.abc import Sequence
from functools import cached_property

from sqlimpute.columns import NUMBER_KINDS
from sqlimpute.compiler.fields import Expr
from sqlimpute.compiler.findings import Findings
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import SpecError
from sqlimpute.records.job import Job
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.scheme import Scheme
from sqlimpute.spec.design import Replicates

# Both surveys use successive differences, whose scale is 4 over the number of replicates.
_PRESET_COUNTS = {"acs": 80, "cps": 160}
# PostgreSQL allows 1,664 entries in a select list.
_SUMS_AT_ONCE = 1500


def bind_replicates(job: Job, findings: Findings) -> None:
    """Has supplied columns staged, and notes what is wrong with them."""
    spec = job.spec.design.replicates
    if spec and spec.method == "supplied":
        with findings.at("design", "replicates"):
            _columns(job, spec)


def _columns(job: Job, spec: Replicates) -> list[Expr]:
    if job.weight is None:
        raise SpecError("supplied replicates are compared with the full sample's weight. Give design.weight.")
    names = spec.columns or _matching(job, job.weight, spec)
    columns = [job.scope.number(name) for name in names]
    if spec.preset and len(columns) != _PRESET_COUNTS[spec.preset]:
        raise SpecError(
            f"the {spec.preset} preset expects {_PRESET_COUNTS[spec.preset]} replicate weights, "
            f"but finds {len(columns)}. Name them with `pattern`, or give `scale` in place of the preset."
        )
    if len({column.sql for column in columns}) < max(len(columns), 2):
        raise SpecError("a variance needs two or more replicate weights, each named once.")
    if changed := [field.name for column in columns for field in column.reads if field.is_target]:
        raise SpecError(f"'{changed[0]}' is a replicate weight, so no step may change it.")
    return columns


def _matching(job: Job, weight: Expr, spec: Replicates) -> list[str]:
    pattern = spec.pattern or (re.escape(weight.name) if spec.preset == "acs" else "PWWGT") + r"[1-9]\d*"
    names = [field.name for field in job.scope.fields if field is not weight.field]
    for flags in (re.NOFLAG, re.IGNORECASE):
        if found := [name for name in names if re.fullmatch(pattern, name, flags)]:
            return found
    raise SpecError(f"no column's whole name matches `{pattern}`. Give a `pattern` such as 'repwt\\d+'.")


class Supplied(Scheme):
    def __init__(self, design: SampleDesign, spec: Replicates) -> None:
        super().__init__(design)
        self.columns = _columns(design.job, spec)
        self.scale = spec.scale or 4 / len(self.columns)

    @property
    def df(self) -> int:
        return len(self.columns) - 1

    @cached_property
    def replicates(self) -> Relation:
        self._check()
        return self.ws.view("replicates", "replicates/scheme:numbered", count=len(self.columns), coefficient=self.scale)

    @cached_property
    def blocks(self) -> Relation:
        return self.ws.view("blocks", "replicates/scheme:blocks", replicates=self.replicates)

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        replicates = self.replicates
        size, parts = max(_SUMS_AT_ONCE // len(measures), 1), []
        for first in range(0, len(self.columns), size):
            numbers = range(first + 1, min(first + size, len(self.columns)) + 1)
            options = {"keys": keys, "measures": measures, "numbers": numbers}
            inputs = {"rows": rows, "given": self._given, "job": self.design.job}
            sums = self.ws.table("sums", "replicates/supplied:sums", **inputs, **options)
            inputs = {"sums": sums, "replicates": replicates}
            parts.append(self.ws.table("deltas", "replicates/supplied:deltas", **inputs, **options))
        return self.ws.union("deltas", parts)

    def weights(self, start: Records, copies: Relation) -> Relation:
        options = {"given": self._given, "copies": copies, "count": len(self.columns)}
        return self.ws.view("weights", "replicates/supplied:weights", job=self.design.job, **options)

    @cached_property
    def _given(self) -> Relation:
        job, fields = self.design.job, [column.field for column in self.columns]
        weight = job.weight and job.weight.field
        is_plain = all(field and field.column.kind in NUMBER_KINDS for field in (weight, *fields))
        # DuckDB takes half a second to plan a join with 80 cleaned columns.
        if is_plain and self.ws.dialect.name == "duckdb" and job.key_is_row_id and not job.implicate:
            return self.ws.view("given", "replicates/supplied:as_given", design=self.design, fields=fields)
        return self.ws.view("given", "replicates/supplied:given", design=self.design, columns=self.columns)

    def _check(self) -> None:
        def offenders(macro: str) -> Relation:
            return self.ws.view(macro, f"replicates/supplied:{macro}", design=self.design, columns=self.columns)

        self.ws.require(
            Check(offenders("absent"), "A replicate weight is missing", "Give 0 where a replicate omits the record."),
            Check(
                offenders("revived"),
                "A record whose weight is 0 has a replicate weight that is not",
                "Check that design.weight is the weight that these replicates belong to.",
            ),
        )
