"""The base of every spec model, and the option types that say what a string stands for.

An option typed `Name`, `Target`, `Expression`, `Number` or `Condition` is checked against the source's
columns, and staged, with no code in the model that declares it.
"""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from sqlimpute.errors import suggest
from sqlimpute.spec.problems import Location, problems_in, refuse


class Reference(str):
    """A string of the spec that refers to the source's columns."""


class NameText(Reference):
    """Must be a column."""


class TargetText(NameText):
    """A column that the step may fill or blank."""


class NumberText(Reference):
    """A column or expression that gives a number; a condition counts as 0 or 1."""


class ConditionText(Reference):
    """An expression that is true or false."""


class PredictorText(Reference):
    """An expression in a linear model, where a product with a category is an interaction."""


class SortKeyText(Reference):
    """An expression to sort by, which `desc` may follow."""


def as_list(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return value if isinstance(value, list) else [value]


def as_text(value: Any) -> Any:
    # YAML reads a column called 2024 as a number, and the condition `true` as a boolean.
    return str(value) if isinstance(value, int | float) else value


def _scalar(value: Any) -> Any:
    if not isinstance(value, str | int | float | datetime.date):
        raise ValueError("give one number, text, date, true or false")
    return value


def _constant(value: Any) -> Any:
    return Reference(value) if isinstance(value, str) else value


T = TypeVar("T")
Listed = Annotated[list[T], BeforeValidator(as_list)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(as_text)]
Name = Annotated[Text, AfterValidator(NameText)]
Target = Annotated[Text, AfterValidator(TargetText)]
Expression = Annotated[Text, AfterValidator(Reference)]
Number = Annotated[Text, AfterValidator(NumberText)]
Condition = Annotated[Text, AfterValidator(ConditionText)]
Predictor = Annotated[Text, AfterValidator(PredictorText)]
SortKey = Annotated[Text, AfterValidator(SortKeyText)]
# A literal, such as a missing code.
Code = Annotated[bool | int | float | str | datetime.datetime | datetime.date, BeforeValidator(_scalar)]
# A literal or, when it is a string, an expression.
Value = Annotated[Code, AfterValidator(_constant)]


class _RaisesSpecError(type(pydantic.BaseModel)):  # type: ignore[misc]
    """Makes a model that is built by hand fail the way a YAML file does."""

    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        try:
            return super().__call__(*arguments, **options)
        except pydantic.ValidationError as error:
            raise refuse(problems_in(error), subject=cls.__name__) from None


if TYPE_CHECKING:
    _Base = pydantic.BaseModel
else:

    class _Base(pydantic.BaseModel, metaclass=_RaisesSpecError):
        model_config = pydantic.ConfigDict(defer_build=True)


class Model(_Base):
    """An immutable part of the spec that refuses options it does not know."""

    model_config: ClassVar[pydantic.ConfigDict] = pydantic.ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, allow_inf_nan=False, use_attribute_docstrings=False
    )

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _suggest_known_options(cls, value: Any, handler: pydantic.ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except pydantic.ValidationError as error:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            details: list[Any] = error.errors()
            for detail in details:
                if detail["type"] == "extra_forbidden":
                    option = detail["loc"][-1]
                    message = f"unknown option '{option}'. {suggest(option, known)}"
                    detail.update(type="value_error", ctx={"error": ValueError(message), "unknown": True})
            raise pydantic.ValidationError.from_exception_data(error.title, details) from None


def references(value: object, location: Location = ()) -> Iterator[tuple[Location, Reference]]:
    """Every reference to the source's columns in a part of the spec, with its place."""
    if isinstance(value, Reference):
        yield location, value
    elif isinstance(value, Model):
        for name, field in type(value).model_fields.items():
            yield from references(getattr(value, name, None), (*location, field.alias or name))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from references(key, (*location, str(key)))
            yield from references(item, (*location, str(key)))
    elif isinstance(value, list | tuple):
        for position, item in enumerate(value):
            yield from references(item, (*location, position))
