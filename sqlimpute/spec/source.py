"""Where the records come from."""

import os
from typing import Any, Self

import pydantic

from sqlimpute.spec.base import Model, Text


class Source(Model):
    """A table or a file by name, which may stand alone, or a query."""

    name: Text | None = None
    query: Text | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": os.fspath(value)} if isinstance(value, str | os.PathLike) else value

    @pydantic.model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.name is None) == (self.query is None):
            raise ValueError("give the name of a table or a file, or {query: ...}.")
        return self
