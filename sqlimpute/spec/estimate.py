"""An estimate: a statistic, its domains and its variance methods."""

from typing import Annotated, Literal, Self

import pydantic

from sqlimpute.spec.base import Condition, Expression, Listed, Model, Number, Text

Variance = Literal["auto", "naive", "respondents", "adjusted", "rubin"]
STATISTICS = ("mean", "total", "ratio")


class Estimate(Model):
    """One table of estimates. Give exactly one statistic."""

    name: Text
    mean: Number | None = None
    total: Number | None = None
    ratio: Annotated[list[Number], pydantic.Field(min_length=2, max_length=2)] | None = None
    by: Listed[Expression] = pydantic.Field(default=[])
    where: Condition | None = None
    variance: Annotated[Listed[Variance], pydantic.Field(min_length=1)] = pydantic.Field(default=["auto"])

    @pydantic.field_validator("name")
    @classmethod
    def _can_name_a_file(cls, name: str) -> str:
        if not name.isprintable() or name.startswith(".") or set(name) & set('/\\:*?"<>|'):
            raise ValueError(f"{name!r} names a table and a file. Use letters, digits and underscores.")
        return name

    @pydantic.model_validator(mode="after")
    def _has_one_statistic(self) -> Self:
        if sum(getattr(self, statistic) is not None for statistic in STATISTICS) != 1:
            raise ValueError(f"give exactly one statistic of: {', '.join(STATISTICS)}.")
        return self
