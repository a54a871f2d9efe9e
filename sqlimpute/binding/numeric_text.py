"""Converts the text columns that the spec uses as numbers, such as ages that a file pads with zeros."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.operands import texts_used_as_numbers
from sqlimpute.compiler.parsing import parse_expression
from sqlimpute.errors import SpecError
from sqlimpute.files.empty import used_as_text
from sqlimpute.spec.base import Model, NumberText, references
from sqlimpute.spec.response_rates import OUTCOMES

# Options that take text and numbers alike, but compare numbers by size.
_BY_SIZE = ("match", "order")


def read_text_as_numbers(job: Job, needed: Iterable[Field]) -> None:
    """`needed` are the columns that the steps can take only as numbers. A stray word in one is named when it is read.

    Within an expression, a column is converted where it stands, and stays text everywhere else.
    """
    named = [_find(job, text) for _, text in references(job.spec) if isinstance(text, NumberText)]
    for field in filter(None, dict.fromkeys([*named, *needed])):
        if _is_free(job, field):
            is_evident = field.rules.missing or field.is_padded
            job.scope.retype(field, "DOUBLE")
            if not is_evident:
                job.warnings.append(f"'{field.name}' is text, and is read as numbers. Set its `type` to say so.")
    padded = [field for field in dict.fromkeys(_meant_as_numbers(job)) if _is_free(job, field) and field.is_padded]
    as_text = used_as_text(job.spec, set()) if padded else set()
    for field in (field for field in padded if field.name.lower() not in as_text):
        job.scope.retype(field, "DOUBLE")
    for place, text in references(job.spec):
        found = _find(job, text) if "predictors" in place else None
        if found and _is_free(job, found) and found.is_padded:
            job.warnings.append(
                f"'{found.name}' holds numbers as text, and as a predictor counts as a category. "
                "Set its `type` to number or to category."
            )


def _find(job: Job, name: str) -> Field | None:
    with suppress(SpecError):  # a mistake is reported when the name is bound
        return job.scope.find(name)
    return None


def _is_free(job: Job, field: Field) -> bool:
    return field.kind == "text" and field.rules.type is None and field not in job.identity


def _meant_as_numbers(job: Job) -> Iterator[Field]:
    spec = job.spec
    names = [*_listed_with_numbers(spec.steps)]
    for place, text in references(spec):
        if place[0] == "steps" and place[2] in _BY_SIZE:
            names += [text, text.split()[0]] if text.lower().endswith((" asc", " desc")) else [text]
        elif place[0] == "edits":  # edits reason only from bare columns
            with suppress(SpecError):
                yield from (field for _, field in texts_used_as_numbers(parse_expression(text), job.scope.find))
    for name, rules in spec.variables.items():
        names += [name] if any(map(_is_number, (rules.min, rules.max, rules.round))) or rules.transform else []
    for step in (step for step in spec.steps if _is_number(step.given_value())):
        names += [text for place, text in references(step) if place[0] == "impute"]
    if rates := spec.response_rates:
        codes = [code for outcome in OUTCOMES for code in getattr(rates, outcome) if code is not None]
        names += [rates.status] if all(map(_is_number, codes)) else []
    yield from filter(None, (_find(job, name) for name in names))


def _listed_with_numbers(steps: Iterable[Model]) -> Iterator[str]:
    """The columns for which an option lists values, all of them numbers: `margins: {sex: {1: 490, 2: 510}}`."""
    for option in (option for step in steps for _, option in step if isinstance(option, dict)):
        for name, values in option.items():
            if isinstance(values, dict | list) and values and all(map(_is_number, values)):
                yield name


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
