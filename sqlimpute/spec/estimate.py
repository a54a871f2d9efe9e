"""An estimate: a statistic, its domains and its variance methods."""

from typing import Annotated, Any, Literal, Self

import pydantic

from sqlimpute.spec.base import Condition, Expression, Listed, Model, Number, Predictor, Text

Variance = Literal[
    "auto", "naive", "respondents", "adjusted", "matched", "reimpute", "paired", "donor_weighted", "rubin"
]
STATISTICS = ("mean", "total", "ratio", "proportion", "quantile", "linear", "logistic", "query")

Share = Annotated[float, pydantic.Field(ge=0, le=1)]


class Formula(Model):
    """A regression with an intercept. With `covariance`, the coefficients' covariances get a table of their own."""

    outcome: Number
    predictors: Listed[Predictor] = pydantic.Field(default=[])
    covariance: bool = False


class Estimate(Model):
    """One table of estimates. Give exactly one statistic."""

    name: Text
    mean: Number | None = None
    total: Number | None = None
    ratio: Annotated[list[Number], pydantic.Field(min_length=2, max_length=2)] | None = None
    proportion: Expression | None = None
    quantile: tuple[Number, Share] | None = None
    linear: Formula | None = None
    logistic: Formula | None = None
    query: Text | None = None
    by: Listed[Expression] = pydantic.Field(default=[])
    where: Condition | None = None
    variance: Annotated[Listed[Variance], pydantic.Field(min_length=1)] = pydantic.Field(default=["auto"])
    level: Annotated[float, pydantic.Field(ge=0.5, le=0.9999)] = 0.95
    interval: Literal["wilson", "wald"] | None = None

    @property
    def formula(self) -> Formula | None:
        return self.linear or self.logistic

    @property
    def tables(self) -> list[str]:
        """The names of the tables that it writes."""
        return [self.name, *([f"{self.name}_covariance"] if self.formula and self.formula.covariance else [])]

    @pydantic.field_validator("name")
    @classmethod
    def _can_name_a_file(cls, name: str) -> str:
        if not name.isprintable() or name.startswith(".") or set(name) & set('/\\:*?"<>|'):
            raise ValueError(f"{name!r} names a table and a file. Use letters, digits and underscores.")
        return name

    @pydantic.field_validator("quantile", mode="before")
    @classmethod
    def _is_a_pair(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
            raise ValueError("give a column and a share between 0 and 1, as in [income, 0.5].")
        return value

    @pydantic.model_validator(mode="after")
    def _has_one_statistic(self) -> Self:
        if sum(getattr(self, statistic) is not None for statistic in STATISTICS) != 1:
            raise ValueError(f"give exactly one statistic of: {', '.join(STATISTICS)}.")
        return self
