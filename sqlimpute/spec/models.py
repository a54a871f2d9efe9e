"""The spec as a whole."""

import datetime
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from sqlimpute.spec.base import Code, Condition, Listed, Model, Name, Text, Value
from sqlimpute.spec.design import Design
from sqlimpute.spec.estimate import Estimate
from sqlimpute.spec.params import Param, ParamName
from sqlimpute.spec.public_use import PublicUse
from sqlimpute.spec.response_rates import ResponseRates
from sqlimpute.spec.source import Source
from sqlimpute.spec.step import AnyStep


class Period(Model):
    """The column that makes the table a panel. Its name may stand alone when it holds consecutive integers."""

    column: Name
    unit: Literal["minute", "hour", "day", "week", "month", "quarter", "year"] | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value


class Logit(Model):
    """The logit of a value's place between two limits."""

    logit: tuple[float, float]

    @pydantic.field_validator("logit")
    @classmethod
    def _rises(cls, limits: tuple[float, float]) -> tuple[float, float]:
        if limits[0] >= limits[1]:
            raise ValueError("give the lower limit first, and a higher one second.")
        return limits


def _transform(value: Any) -> Any:
    if isinstance(value, dict):
        return Logit.model_validate(value)
    if value != "log" and not isinstance(value, Logit):
        raise ValueError("give log, or {logit: [lower, upper]}.")
    return value


class Range(Model):
    """The numbers within some limits. `min` and `max` count as within, and `above` and `below` do not."""

    min: int | float | None = None
    max: int | float | None = None
    above: int | float | None = None
    below: int | float | None = None

    @property
    def conditions(self) -> list[tuple[str, float]]:
        limits = {">=": self.min, "<=": self.max, ">": self.above, "<": self.below}
        return [(sign, limit) for sign, limit in limits.items() if limit is not None]

    def holds(self, number: float) -> bool:
        return all(
            "=" in sign if number == limit else (number > limit) == (">" in sign) for sign, limit in self.conditions
        )

    @pydantic.model_validator(mode="after")
    def _holds_something(self) -> Self:
        limits = [limit for _, limit in self.conditions]
        if not limits or (len(limits) > 1 and not self.holds((min(limits) + max(limits)) / 2)):
            raise ValueError("give limits with some number within them, as in {below: 0} or {min: 97, max: 99}.")
        return self


def _code_or_range(value: Any) -> Any:
    if not isinstance(value, dict | Range | str | int | float | datetime.date):
        raise ValueError("give one number, text, date, true or false, or a range such as {below: 0}")
    return Range.model_validate(value) if isinstance(value, dict) else value


class Variable(Model):
    """How one column is read, and what may be written to it."""

    missing: Listed[Annotated[Code | Range, pydantic.BeforeValidator(_code_or_range)]] = Field(default=[])
    applies: Condition | None = None
    min: Value | None = None
    max: Value | None = None
    round: Annotated[int, Field(ge=-15, le=15)] | None = None
    type: Literal["number", "integer", "text", "category", "boolean", "date"] | None = None
    transform: Annotated[Literal["log"] | Logit, pydantic.BeforeValidator(_transform)] | None = None

    @pydantic.model_validator(mode="after")
    def _has_room(self) -> Self:
        if isinstance(self.min, int | float) and isinstance(self.max, int | float) and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}). Swap them.")
        return self


class Edit(Model):
    """A rule that a clean record meets. A condition with no `if` may stand alone."""

    if_: Condition | None = Field(default=None, alias="if")
    then: Condition

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_condition(cls, value: Any) -> Any:
        return {"then": value} if isinstance(value, str) else value


Share = Annotated[float, Field(ge=0, le=1)]
# The value's shape picks the choice, so that a mistake is reported once.
Shares = Annotated[
    Annotated[Share, pydantic.Tag("[all]")] | Annotated[dict[Name, Share], pydantic.Tag("[each]")],
    pydantic.Discriminator(lambda value: "[each]" if isinstance(value, dict) else "[all]"),
]


class Require(Model):
    """Limits that fail the run before anything is published."""

    min_rows: Annotated[int, Field(ge=0)] | None = None
    max_unfilled: Annotated[int, Field(ge=0)] | None = None
    max_failures: Annotated[int, Field(ge=0)] | None = None
    max_imputed_share: Shares | None = None


class Spec(Model):
    """A whole job: the source, its design, the steps and the estimates."""

    source: Source
    key: Listed[Name] = Field(default=[])
    period: Period | None = None
    seed: int = 0
    imputations: Annotated[int, Field(ge=1, le=1000)] = 1
    implicate: Name | None = None
    output: Text | None = None
    partition: Listed[Name] = Field(default=[])
    params: dict[ParamName, Param] = Field(default={})
    design: Design = Field(default_factory=Design)
    variables: dict[Name, Variable] = Field(default={})
    edits: dict[Text, Edit] = Field(default={})
    steps: Listed[AnyStep] = Field(default=[])
    estimates: Listed[Estimate] = Field(default=[])
    response_rates: ResponseRates | None = None
    public_use: PublicUse | None = None
    require: Require = Field(default_factory=Require)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _without_extensions(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if not str(key).startswith("x-")}

    def step_name(self, position: int) -> str:
        step = self.steps[position]
        return step.name or f"{position + 1}_{step.method}"
