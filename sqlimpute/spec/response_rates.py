"""The outcome codes from which response rates are computed."""

from typing import Annotated, Literal, Self

import pydantic

from sqlimpute.spec.base import Code, Expression, Listed, Model, Name, Number

OUTCOMES = ("respondent", "refusal", "noncontact", "other", "ineligible", "screened_out", "unknown")


class ResponseRates(Model):
    """Maps the codes of a status column to outcomes. `null` stands for a missing status."""

    status: Expression
    respondent: Annotated[Listed[Code | None], pydantic.Field(min_length=1)]
    refusal: Listed[Code | None] = pydantic.Field(default=[])
    noncontact: Listed[Code | None] = pydantic.Field(default=[])
    other: Listed[Code | None] = pydantic.Field(default=[])
    ineligible: Listed[Code | None] = pydantic.Field(default=[])
    screened_out: Listed[Code | None] = pydantic.Field(default=[])
    unknown: Listed[Code | None] = pydantic.Field(default=[])
    unknown_as: Literal["eligible", "proportional"] = "eligible"
    by: Listed[Expression] = pydantic.Field(default=[])
    items: Listed[Name] = pydantic.Field(default=[])
    item_refusal: Listed[Code] = pydantic.Field(default=[])
    characteristics: Listed[Number] = pydantic.Field(default=[])

    @pydantic.model_validator(mode="after")
    def _has_one_outcome_per_code(self) -> Self:
        outcomes: dict[str, list[str]] = {}
        for outcome in OUTCOMES:
            for code in dict.fromkeys(map(str, getattr(self, outcome))):
                outcomes.setdefault(code, []).append(outcome)
        for code, listed in outcomes.items():
            if len(listed) > 1 and listed not in (["refusal", "unknown"], ["noncontact", "unknown"]):
                raise ValueError(f"the code '{code}' is under both {listed[0]} and {listed[1]}. Keep one.")
        if self.item_refusal and not self.items:
            raise ValueError("`item_refusal` lists codes of the `items`. Name them, or drop it.")
        if clashes := {name.lower() for name in self.by} & {"rate", "unweighted", "weighted"}:
            raise ValueError(f"the table has a column '{min(clashes)}' of its own. Rename the one in `by`.")
        return self
