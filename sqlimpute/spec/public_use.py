"""What goes into a public-use file."""

from typing import Annotated, Any

import pydantic

from sqlimpute.spec.base import Condition, Listed, Model, Name


class PublicUse(Model):
    """Chosen columns and rows of the data, with replicate weights in the place of the design. A list is `columns`."""

    columns: Annotated[Listed[Name], pydantic.Field(min_length=1)]
    where: Condition | None = None
    flags: bool = True
    replicates: bool = True
    disclose: Listed[Name] = pydantic.Field(default=[])

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_columns(cls, value: Any) -> Any:
        return {"columns": value} if isinstance(value, str | list | tuple) else value
