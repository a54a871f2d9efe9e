"""The sample design."""

from typing import Any, Literal

import pydantic

from sqlimpute.spec.base import Expression, Listed, Model, Number


class Replicates(Model):
    """How replicates are formed. The method's name may stand alone."""

    method: Literal["jackknife"]

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


class Design(Model):
    """Weights, strata and primary sampling units (PSUs)."""

    weight: Number | None = None
    strata: Listed[Expression] = pydantic.Field(default=[])
    psu: Listed[Expression] = pydantic.Field(default=[])
    fpc: Number | None = None
    lonely_psu: Literal["error", "certainty", "center"] = "error"
    replicates: Replicates | None = None
