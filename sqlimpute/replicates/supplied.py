"""Replicates that come with the source, as columns of whole weights."""

import re
from collections.abc import Sequence
from functools import cached_property

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import SpecError
from sqlimpute.records.state import Records
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.scheme import Scheme
from sqlimpute.replicates.sharing import shared
from sqlimpute.spec.design import Replicates

# Both surveys use successive differences, whose scale is 4 over the number of replicates. See docs/replicates.md.
_PRESET_COUNTS = {"acs": 80, "cps": 160}
# An engine may allow only 1,664 entries in a select list.
_SUMS_AT_ONCE = 1500


def bind_replicates(job: Job, findings: Findings) -> None:
    """Notes what is wrong with supplied columns, and has them staged unless they can be read where they lie."""
    spec = job.spec.design.replicates
    if spec and spec.method == "supplied":
        with findings.at("design", "replicates"):
            names = _names(job, spec)
            if not _plain_fields(job, names):
                _check_columns(job, names)


def replicate_weight_fields(job: Job) -> set[Field]:
    """The columns that hold supplied replicate weights. A mistake in their names is left to `bind_replicates`."""
    spec, found = job.spec.design.replicates, set[Field]()
    if spec and spec.method == "supplied":
        with Findings().at():
            found.update(filter(None, map(job.scope.find, _names(job, spec))))
    return found


def _names(job: Job, spec: Replicates) -> list[str]:
    if job.weight is None:
        raise SpecError("supplied replicates are compared with the full sample's weight. Give design.weight.")
    names = spec.columns or _matching(job, job.weight, spec)
    if spec.preset and len(names) != _PRESET_COUNTS[spec.preset]:
        raise SpecError(
            f"the {spec.preset} preset expects {_PRESET_COUNTS[spec.preset]} replicate weights, "
            f"but finds {len(names)}. Name them with `pattern`, or give `scale` in place of the preset."
        )
    if len({job.scope.find(name) or name for name in names}) < max(len(names), 2):
        raise SpecError("a variance needs two or more replicate weights, each named once.")
    if isinstance(spec.scale, list) and len(spec.scale) != len(names):
        raise SpecError(
            f"there are {len(names)} replicate weights, but {len(spec.scale)} scales. "
            "Give one scale for all, or one for each in the order of their columns."
        )
    return names


def _check_columns(job: Job, names: Sequence[str]) -> None:
    if changed := [field.name for name in names for field in job.scope.number(name).reads if field.is_target]:
        raise SpecError(f"'{changed[0]}' is a replicate weight, so no step may change it.")


def _plain_fields(job: Job, names: Sequence[str]) -> list[Field]:
    """The full weight and the replicates', if all can be read straight from the source. Otherwise none.

    Staging scores of columns, and planning each statement that reads them, would take longer than summing them.
    """
    if not job.scope.dialect.scans_in_place or not job.key_is_row_id or job.implicate:
        return []
    fields = [job.weight.field if job.weight else None, *map(job.scope.find, names)]
    plain = [f for f in fields if f and f.is_number and not (f.is_target or f.new_type or f.codes or f.applies)]
    return plain if len(plain) == len(fields) else []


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
        self.names = _names(design.job, spec)
        self.scale = spec.scale or 4 / len(self.names)

    @property
    def df(self) -> int:
        return len(self.names) - 1

    @cached_property
    @shared
    def replicates(self) -> Relation:
        self._check()
        if isinstance(self.scale, list):
            types = {"replicate": "bigint", "coefficient": "double"}
            return self.ws.values("replicates", types, enumerate(self.scale, 1))
        return self.ws.view("replicates", "replicates/scheme:numbered", count=len(self.names), coefficient=self.scale)

    def deltas(self, rows: Relation, keys: Sequence[str], measures: Sequence[str]) -> Relation:
        replicates = self.replicates
        size, parts = max(_SUMS_AT_ONCE // len(measures), 1), []
        for first in range(0, len(self.names), size):
            numbers = range(first + 1, min(first + size, len(self.names)) + 1)
            options = {"keys": keys, "measures": measures, "numbers": numbers}
            inputs = {"rows": rows, "given": self._given, "job": self.design.job}
            sums = self.ws.table("sums", "replicates/supplied:sums", **inputs, **options)
            inputs = {"sums": sums, "replicates": replicates}
            parts.append(self.ws.table("deltas", "replicates/supplied:deltas", **inputs, **options))
            self.ws.drop(sums)
        return self.ws.union("deltas", parts)

    def weights(self, start: Records, copies: Relation) -> Relation:
        options = {"given": self._given, "copies": copies, "count": len(self.names)}
        return self.ws.view("weights", "replicates/supplied:weights", job=self.design.job, **options)

    @cached_property
    def _given(self) -> Relation:
        """row_id, the columns that name the record, full_weight, weight_1, weight_2..."""
        job = self.design.job
        if fields := _plain_fields(job, self.names):
            return self.ws.view("given", "replicates/supplied:as_given", design=self.design, fields=fields)
        columns = [job.scope.number(name) for name in self.names]
        base = self.design.base_with(columns)
        return self.ws.view("given", "replicates/supplied:given", design=self.design, base=base, columns=columns)

    def _check(self) -> None:
        options = {"given": self._given, "job": self.design.job, "names": self.names}
        self.ws.require(
            Check(
                self.ws.view("absent", "replicates/supplied:absent", **options),
                "A replicate weight is missing or infinite",
                "Give 0 where a replicate omits the record.",
            ),
            Check(
                self.ws.view("revived", "replicates/supplied:revived", **options),
                "A record whose weight is 0 has a replicate weight that is not",
                "Check that design.weight is the weight that these replicates belong to.",
            ),
        )
        self.ws.warn_of(
            Check(
                self.ws.view("off_scale", "replicates/supplied:off_scale", given=self._given, names=self.names),
                "The replicate weights do not add up to about what design.weight does",
                "Their variances are then wrong. If they are factors, multiply each by the weight. If one of the two "
                "is published in hundredths, as the CPS's MARSUPWT is, divide it by 100.",
            )
        )
