"""All that a model knows besides its tables, and its JSON."""

import datetime
import json
import uuid
from typing import Any

import pydantic

from sqlimpute.compiler.types import Kind
from sqlimpute.errors import DataError, SpecError
from sqlimpute.version import __version__

# Raise it when the manifest, or any method's tables, change in a way that an older reader would get wrong.
FORMAT_VERSION = 1

# JSON has no dates, and in a spec a string would be an expression.
_TAGS: dict[str, type[datetime.date]] = {"$timestamp": datetime.datetime, "$date": datetime.date}


class TrainingColumn(pydantic.BaseModel):
    name: str
    # As the source had it, and as the steps read it.
    kind: Kind
    read_as: Kind
    # If not, it is only part of the key or the weight, and new rows may lack it.
    is_needed: bool
    is_target: bool


class FittedEntry(pydantic.BaseModel):
    """A Fitted, whose tables are given by their places among the model's."""

    key: list[str | int]
    classes: pydantic.NonNegativeInt
    tables: dict[str, pydantic.NonNegativeInt]


class Manifest(pydantic.BaseModel):
    format_version: int = FORMAT_VERSION
    package_version: str = __version__
    # Tells a published model from the one that replaces it.
    fit_id: str = pydantic.Field(default_factory=lambda: uuid.uuid4().hex)
    # With no source, and with `impute: "*"` spelled out.
    spec: dict[str, Any]
    columns: list[TrainingColumn]
    fitted: list[FittedEntry]
    table_count: pydantic.NonNegativeInt
    holds_donors: bool
    # The training rows' key, and the table that gives it for each donor's row_id unless the two are the same.
    training_key: list[str]
    donor_keys: pydantic.NonNegativeInt | None
    warnings: list[str]

    @pydantic.model_validator(mode="after")
    def _has_its_tables(self) -> "Manifest":
        places = [place for entry in self.fitted for place in (entry.classes, *entry.tables.values())]
        if any(place is not None and place >= self.table_count for place in (*places, self.donor_keys)):
            raise ValueError("it names a table that it does not have")
        return self

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), default=_tagged, indent=1)

    @classmethod
    def from_json(cls, text: str | bytes, subject: str) -> "Manifest":
        try:
            content = json.loads(text, object_hook=_untagged)
            if content["format_version"] > FORMAT_VERSION:
                raise SpecError(
                    f"{subject} is a model of format {content['format_version']}, from sqlimpute "
                    f"{content.get('package_version')}. This is {__version__}, which reads up to format "
                    f"{FORMAT_VERSION}. Upgrade sqlimpute, or fit the model again."
                )
            return cls.model_validate(content)
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise damaged(subject, "its manifest cannot be read") from error


def damaged(subject: str, cause: str) -> DataError:
    return DataError(f"{subject} is damaged, or is no sqlimpute model: {cause}. Restore it, or fit the model again.")


def _tagged(value: datetime.date) -> dict[str, str]:
    return next({tag: value.isoformat()} for tag, kind in _TAGS.items() if isinstance(value, kind))


def _untagged(mapping: dict[str, Any]) -> Any:
    tag = next(iter(mapping)) if len(mapping) == 1 else None
    return _TAGS[tag].fromisoformat(mapping[tag]) if tag in _TAGS else mapping
