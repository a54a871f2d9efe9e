"""Writes the YAML of a first spec, with the reason for each choice beside it."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.templates import identifier, render
from sqlimpute.diagnostics.ranking import ENOUGH_DONORS, Candidate, Merit
from sqlimpute.diagnostics.summaries import Summary
from sqlimpute.methods.defaults import DRAFT_METHOD

_MOST_CLASS_VARIABLES = 3
LEAST_R2 = 0.01
_SHOWN_CANDIDATES = 5
_KEYWORDS = ("true", "false", "null", "yes", "no", "on", "off", "y", "n")


def chosen(target: Summary, merits: Sequence[Merit]) -> list[Merit]:
    """The best predictors, for as long as the classes that they form together hold enough donors on average."""

    def worth(merit: Merit) -> float:
        # Classes cut variance by predicting the value, and bias by also predicting who responds.
        return round((merit.r2 or 0) + math.sqrt(max(merit.r2 or 0, 0) * max(merit.response_r2 or 0, 0)), 10)

    taken: list[Merit] = []
    for merit in sorted(merits, key=worth, reverse=True):
        classes = math.prod(other.classes for other in (*taken, merit))
        if (merit.r2 or 0) >= LEAST_R2 and classes * ENOUGH_DONORS <= target.reported:
            taken.append(merit)
    return taken[:_MOST_CLASS_VARIABLES]


def class_expression(candidate: Candidate) -> str:
    if not candidate.cuts:
        return candidate.field.name
    cuts = [f"{cut:.6g}" if cut != int(cut) else str(int(cut)) for cut in candidate.cuts]
    return render("diagnostics/ranking:band", value=identifier(candidate.field.name), cuts=cuts)


@dataclass(frozen=True)
class Draft:
    source: Any
    records: int
    summaries: Sequence[Summary]
    key: Sequence[Field]
    weight: Field | None
    # Each target, in the order of its step.
    merits: Mapping[Field, Sequence[Merit]]

    @property
    def text(self) -> str:
        return "\n".join([*self._head(), *self._variables(), *self._steps(), *self._estimates()]) + "\n"

    @property
    def _targets(self) -> list[Summary]:
        by_field = {summary.field: summary for summary in self.summaries}
        return [by_field[field] for field in self.merits]

    def _head(self) -> Iterator[str]:
        yield f"# A first draft, from a profile of {self.records:,} records. Check each choice: they are guesses."
        yield f"source: {_yaml(self.source)}"
        if self.key:
            yield f"key: {_yaml([field.name for field in self.key])}"
        else:
            yield "# No column looks like a key, so records are numbered in the file's order. Name one with `key`."
        yield "seed: 1"
        yield ""
        yield "# Standard errors need the sample design: add `strata` and `psu` if it has them."
        if self.weight:
            yield f"design: {_yaml({'weight': self.weight.name})}"
        else:
            names = [s.field.name for s in self.summaries if s.field.is_number and looks_like_weight(s.field)]
            yield f"# design: {_yaml({'weight': names[0] if names else 'weight'})}"

    def _variables(self) -> Iterator[str]:
        coded = [summary for summary in self.summaries if summary.codes]
        if coded:
            yield ""
            yield "# These values look like missing codes. Delete any that is a real answer."
            yield "# If one means that the question was skipped, say with `applies` when it is asked."
            yield "variables:"
        for summary in coded:
            rules = summary.field.rules.model_dump(exclude_defaults=True)
            yield f"  {_yaml(summary.field.name)}: {_yaml(rules)}  # {sum(summary.codes.values()):,} records"

    def _steps(self) -> Iterator[str]:
        yield ""
        yield "steps:" if self.merits else "steps: []  # there is nothing to impute"
        for target in self._targets:
            merits = self.merits[target.field]
            yield f"  # {_yaml(target.field.name)} lacks {target.missing:,} of {self.records:,} values."
            if merits:
                yield "  # Candidates for classes, with the adjusted R2 for the value and for responding:"
            for merit in merits[:_SHOWN_CANDIDATES]:
                thin = f", thin classes: {merit.thin_classes}" if merit.thin_classes else ""
                name = _yaml(merit.candidate.field.name)
                yield f"  #   {name}: {merit.r2 or 0:.3f} and {merit.response_r2 or 0:.3f}{thin}"
            by = [class_expression(merit.candidate) for merit in chosen(target, merits)]
            yield f"  - method: {DRAFT_METHOD}"
            yield f"    impute: {_yaml(target.field.name)}"
            if by:
                yield f"    by: {_yaml(by)}"
                yield "    collapse:  # coarser classes, for where donors are too few"
                yield from (f"      - {_yaml(by[:kept])}" for kept in reversed(range(len(by))))
                yield f"    min_donors: {ENOUGH_DONORS}"
            else:
                yield "    # No variable predicts it well enough, with enough donors, to form classes."

    def _estimates(self) -> Iterator[str]:
        names = set()
        targets = [target for target in self._targets if target.field.kind != "other" and self.records > 1]
        yield from ("", "estimates:") if targets else ()
        for target in targets:
            is_indicator = target.field.kind == "boolean" or (target.least, target.most) == (0, 1)
            statistic = "mean" if target.is_measured or is_indicator else "proportion"
            name = f"{statistic}_{re.sub(r'[^a-z0-9]+', '_', target.field.name.lower()).strip('_')[:30]}"
            name += f"_{target.field.position}" if name in names else ""
            names.add(name)
            yield f"  - {_yaml({'name': name, statistic: target.field.name})}"


def looks_like_weight(field: Field) -> bool:
    return bool(re.search(r"(?i)^wt|wt$|wgt|weight|^pw", field.name))


def _yaml(value: Any) -> str:
    """A value on one line, so that it is safe in a comment too."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {_yaml(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_./]*", value) and value.lower() not in _KEYWORDS:
        return value
    return "'" + value.replace("'", "''") + "'" if value.isprintable() else json.dumps(value)
