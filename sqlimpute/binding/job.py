"""A spec, bound to its source's columns."""

from dataclasses import dataclass, field

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.inputs import Input, Inputs
from sqlimpute.binding.scope import Scope
from sqlimpute.spec.models import Spec


@dataclass
class Job:
    spec: Spec
    scope: Scope
    inputs: Inputs
    source: Input
    key: list[Field] = field(default_factory=list)
    period: Field | None = None
    implicate: Field | None = None
    # Each edit as one condition, with the tolerance built in.
    edits: dict[str, Expr] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def identity(self) -> list[Field]:
        """The columns that identify a record within a copy."""
        return [*self.key, *([self.period] if self.period else [])]

    @property
    def framing(self) -> list[Field]:
        """The columns that place a record, and that every step may read: its identity and its design."""
        design = self.spec.design
        texts = [*design.strata, *design.psu, *filter(None, [design.weight])]
        placing = [field for text in texts for field in self.scope.expr(text).fields]
        return [*self.identity, *filter(None, [self.implicate]), *placing]

    @property
    def key_is_row_id(self) -> bool:
        """Whether the key is one whole number, so that records need no numbering of their own."""
        return len(self.identity) == 1 and self.key[0].type == "BIGINT"

    @property
    def has_copies(self) -> bool:
        return self.spec.imputations > 1 or self.implicate is not None

    @property
    def weight(self) -> Expr | None:
        return None if self.spec.design.weight is None else self.scope.expr(self.spec.design.weight)
