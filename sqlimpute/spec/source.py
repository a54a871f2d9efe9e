"""Where the records come from."""

import codecs
import os
from typing import Annotated, Any, Literal, Self

import pydantic

from sqlimpute.spec.base import Listed, Model, Text


class Source(Model):
    """A table or a file by name, which may stand alone, or a query. The other options settle how a file is read."""

    name: Text | None = None
    query: Text | None = None
    dialect: Literal["native"] | None = None
    encoding: str | None = None
    separator: Annotated[str, pydantic.Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    gaps: Listed[Text] | None = None
    header_row: Annotated[int, pydantic.Field(ge=0, le=1000)] | None = None
    label_rows: Annotated[int, pydantic.Field(ge=0, le=50)] | None = None
    sheet: Text | None = None
    member: Text | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": os.fspath(value)} if isinstance(value, str | os.PathLike) else value

    @pydantic.field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            return encoding and "".encode(encoding).decode(encoding) + codecs.lookup(encoding).name
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is not an encoding. Try utf-8, cp1252, cp1251 or shift_jis.") from None

    @pydantic.model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.name is None) == (self.query is None):
            raise ValueError("give the name of a table or a file, or {query: ...}.")
        if self.dialect and not self.query:
            raise ValueError("only a query has a `dialect`. Drop it.")
        return self
