"""The sample design."""

import re
from typing import Annotated, Any, Literal, Self

import pydantic

from sqlimpute.spec.base import Expression, Listed, Model, Number, Text

_OWN_OPTIONS = {"brr": ("fay",), "bootstrap": ("count",), "supplied": ("columns", "pattern", "scale", "preset")}


class Replicates(Model):
    """How replicates are formed. The method's name may stand alone."""

    method: Literal["jackknife", "paired_jackknife", "brr", "bootstrap", "supplied"]
    fay: Annotated[float, pydantic.Field(ge=0, lt=1)] = 0.0
    count: Annotated[int, pydantic.Field(ge=2, le=100_000)] = 200
    columns: Listed[Number] = pydantic.Field(default=[])
    pattern: Text | None = None
    scale: Annotated[float, pydantic.Field(gt=0)] | list[Annotated[float, pydantic.Field(ge=0)]] | None = None
    preset: Literal["acs", "cps"] | None = None
    export: bool = False

    @property
    def allows_random_steps(self) -> bool:
        """Whether a random or unsmooth step may be run again in each replicate."""
        return self.method == "bootstrap" or (self.method == "brr" and not self.fay)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    @pydantic.field_validator("pattern")
    @classmethod
    def _is_regular_expression(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"`{pattern}` is not a regular expression: {error}.") from None
        return pattern

    @pydantic.model_validator(mode="after")
    def _has_its_own_options(self) -> Self:
        for method, options in _OWN_OPTIONS.items():
            for option in options:
                if method != self.method and getattr(self, option) != type(self).model_fields[option].default:
                    raise ValueError(f"`{option}` is an option of {method}, not of {self.method}. Drop it.")
        if self.method == "supplied":
            if (self.columns and self.pattern) or not (self.columns or self.pattern or self.preset):
                raise ValueError("name the replicate weights with either `columns` or `pattern`.")
            if (self.scale is None) == (self.preset is None):
                raise ValueError("give either the `scale` of the sum of squares, or a `preset` (acs or cps).")
        return self


class Design(Model):
    """Weights, strata and primary sampling units (PSUs)."""

    weight: Number | None = None
    strata: Listed[Expression] = pydantic.Field(default=[])
    psu: Listed[Expression] = pydantic.Field(default=[])
    fpc: Number | None = None
    lonely_psu: Literal["error", "certainty", "center", "average"] = "error"
    replicates: Replicates | None = None
