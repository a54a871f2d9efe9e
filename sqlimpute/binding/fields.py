"""A source column as a job sees it, and a user's expression over such columns."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sqlglot import exp

from sqlimpute.binding.codes import Codes, codes_for, is_among
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.types import NUMBER_KINDS, Column, Kind, kind_of
from sqlimpute.errors import SpecError
from sqlimpute.files.opened import Declaration, Numerals
from sqlimpute.spec.models import Variable

_DECLARED = {"number": "DOUBLE", "integer": "BIGINT", "text": "VARCHAR", "boolean": "BOOLEAN", "date": "DATE"}
_WORKING: dict[Kind, str] = {"integer": "BIGINT", "float": "DOUBLE", "text": "VARCHAR"}


@dataclass(eq=False)
class Field:
    """A source column. Templates read its current value as `id`, with missing codes turned to NULL."""

    column: Column
    position: int
    rules: Variable = field(default_factory=Variable)
    is_target: bool = False
    # Set where the data table cannot keep the source's type: a declared type, or an integer that takes fractions.
    new_type: str | None = None
    applies: "Expr | None" = None
    min: "Expr | None" = None
    max: "Expr | None" = None
    declared: Declaration = field(default_factory=Declaration)
    # Looks at the values, where they lie in a file or a frame.
    find_numerals: Callable[[], Numerals] = field(default=lambda: None, repr=False)
    # For a column that the source lacks: the position of the step that makes it.
    derived_at: int | None = None

    @property
    def is_derived(self) -> bool:
        return self.derived_at is not None

    def declare(self, rules: Variable) -> None:
        self.rules = rules
        declared = _DECLARED.get(rules.type or "")
        if declared and kind_of(declared) != self.column.kind:
            self.new_type = declared

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def id(self) -> str:
        """Its name in work tables. It depends on the column's name alone, so a fitted model suits any source.

        The length keeps `y` with a suffix such as _state apart from a column that is called `y_state`.
        """
        if re.fullmatch(r"[a-z0-9_]{1,30}", self.name):
            return f"c{len(self.name)}_{self.name}"
        digest = hashlib.sha256(self.name.encode(errors="surrogatepass")).hexdigest()[:10]
        return f"c0_{re.sub(r'[^a-z0-9]+', '_', self.name.lower())[:18]}_{digest}"

    @property
    def state(self) -> str:
        """The column that holds a target's State."""
        return f"{self.id}_state"

    @property
    def proposed(self) -> str:
        """The column in which a method proposes a value."""
        return f"{self.id}_proposed"

    @property
    def type(self) -> str:
        """The type in which steps see it."""
        is_huge = self.column.type in ("UBIGINT", "HUGEINT", "UHUGEINT")
        return self.new_type or (self.column.type if is_huge else _WORKING.get(self.column.kind, self.column.type))

    @property
    def kind(self) -> Kind:
        return kind_of(self.new_type) if self.new_type else self.column.kind

    @property
    def is_number(self) -> bool:
        return self.kind in NUMBER_KINDS

    @property
    def is_category(self) -> bool:
        """Whether a model should treat its values as labels."""
        is_labelled = self.rules.type == "category" or (self.declared.is_category and not self.rules.type)
        return is_labelled or self.kind in ("text", "other")

    @property
    def levels(self) -> Sequence[str]:
        """The values of an ordered category of text, from the lowest."""
        return self.declared.levels if self.kind == "text" and self.rules.type != "text" else ()

    @property
    def is_single_precision(self) -> bool:
        return self.declared.is_single_precision or self.column.type in ("FLOAT", "REAL")

    @property
    def holds_numbers(self) -> bool:
        """Whether it is text that an expression may take as numbers."""
        return self._numerals is not None

    @property
    def is_padded(self) -> bool:
        """Whether it is text only because its numbers have leading zeros."""
        return self._numerals == "padded"

    @cached_property
    def _numerals(self) -> Numerals:
        if self.column.kind != "text" or self.rules.type == "text" or self.declared.levels:
            return None
        return self.declared.numerals or self.find_numerals()

    @property
    def has_zone(self) -> bool:
        """Whether its values are instants, which an engine shows in its session's time zone."""
        return self.type in ("TIMESTAMPTZ", "TIMESTAMP WITH TIME ZONE")

    @property
    def codes(self) -> Codes:
        """Its missing codes. False if it has none."""
        return self.as_codes(self.rules.missing)

    def as_codes(self, listed: Iterable[object]) -> Codes:
        return codes_for(self.column, listed, is_single=self.is_single_precision, declared_in=self.declared.code_column)

    def declared_among(self, listed: Sequence[object]) -> list[str]:
        """Those of the codes that its file declares which are in this list."""
        return [code for code in self.declared.codes if is_among(code, listed)]

    @property
    def decimals(self) -> int | None:
        """The places that a written value is rounded to."""
        wanted = self.rules.round
        if self.kind == "integer":
            return min(wanted or 0, 0)
        if self.kind == "decimal":
            scale = int(re.findall(r"-?\d+", self.type)[-1])
            return scale if wanted is None else min(wanted, scale)
        return wanted

    @property
    def is_gap(self) -> str:
        """SQL: the cell is missing, and known to apply."""
        return render("binding/cells:is_gap", field=self)

    @property
    def may_apply(self) -> str:
        """SQL: the cell is not known to be skipped."""
        return render("binding/cells:may_apply", field=self)

    @property
    def usable(self) -> str:
        """SQL: the value that may donate or enter a model or an estimate, which is NULL where it is skipped."""
        return render("binding/cells:usable", field=self)

    def cast(self, value: str) -> str:
        """SQL: a value in this field's type."""
        return render("binding/cells:cast", value=value, field=self)

    def check_takes(self, value: "Expr") -> None:
        """Raises a SpecError unless the value is of a kind that this column can hold or be compared with."""
        times = ("date", "timestamp")
        is_alike = self.kind == value.kind or any(
            self.kind in kinds and value.kind in kinds for kinds in (NUMBER_KINDS, times)
        )
        is_spelled = value.is_constant and value.kind == "text" and self.kind in (*times, "other")
        if not (is_alike or is_spelled or isinstance(value.tree, exp.Null)):
            raise SpecError(
                f"`{value.name}` is {value.kind}, but '{self.name}' is {self.kind}. "
                f"Cast it, or set variables.{self.name}.type."
            )


def with_rules(fields: Iterable[Field]) -> set[Field]:
    """The fields, and all that their skip patterns and bounds read."""
    found, waiting = set(), list(fields)
    while waiting:
        if (one := waiting.pop()) not in found:
            found.add(one)
            waiting += [read for rule in (one.applies, one.min, one.max) if rule for read in rule.reads]
    return found


@dataclass(frozen=True)
class Lag:
    """A field's value `periods` earlier in the same unit, or later if negative. With no field: whether it has a row."""

    field: Field | None
    periods: int

    @property
    def id(self) -> str:
        return f"{self.field.id if self.field else 'row'}_{'lag' if self.periods > 0 else 'lead'}{abs(self.periods)}"

    @property
    def state(self) -> str:
        """The column that holds a target's State in that period."""
        return f"{self.id}_state"


@dataclass(frozen=True, eq=False)
class Expr:
    """A checked scalar expression. The columns in its tree carry the ids of `fields` and `lags`."""

    text: str
    tree: exp.Expr
    type: str
    fields: tuple[Field, ...] = ()
    lags: tuple[Lag, ...] = ()

    @property
    def kind(self) -> Kind:
        return self.field.kind if self.field else kind_of(self.type)

    @property
    def field(self) -> Field | None:
        """The column, if the expression is nothing more."""
        is_bare = isinstance(self.tree, exp.Column) and len(self.fields) == 1 and not self.lags
        return self.fields[0] if is_bare else None

    @property
    def name(self) -> str:
        """What an output column or a message calls it."""
        return self.field.name if self.field else self.text

    @property
    def is_category(self) -> bool:
        return self.field.is_category if self.field else self.kind in ("text", "other")

    @property
    def is_constant(self) -> bool:
        return not self.fields and not self.lags

    @property
    def reads(self) -> set[Field]:
        """Every field that its value depends on, in any period."""
        return {*self.fields, *(lag.field for lag in self.lags if lag.field)}

    @cached_property
    def sql(self) -> str:
        """SQL over one relation that has the records' columns."""
        return self.where(lambda column: None)

    @cached_property
    def usable(self) -> str:
        """Like `sql`, with skipped cells read as NULL."""
        return self.replacing({field.id: field.usable for field in self.fields if field.applies})

    @cached_property
    def number(self) -> str:
        """`usable` as a double. A condition counts as 0 or 1."""
        return render("binding/cells:number", value=self.usable, kind=self.kind)

    def on(self, table: str) -> str:
        """SQL with its columns taken from a table alias."""
        return self.replacing({}, table)

    def replacing(self, values: Mapping[str, str], table: str | None = None) -> str:
        """SQL with some columns, by id, replaced by other SQL, and the rest taken from `table`."""
        return self.where(lambda column: values.get(column.name) or (table and f"{table}.{column.name}"))

    def where(self, sql_for: Callable[[exp.Column], str | None]) -> str:
        """SQL in which each column is what `sql_for` gives, if anything."""

        def swap(node: exp.Expr) -> exp.Expr:
            sql = sql_for(node) if isinstance(node, exp.Column) else None
            return exp.Var(this=sql if re.fullmatch(r"[\w.]+", sql) else f"({sql})") if sql else node

        sql = self.tree.transform(swap).sql(TEMPLATE_DIALECT, copy=False, comments=False)
        return sql if isinstance(self.tree, exp.Column) else f"({sql})"
