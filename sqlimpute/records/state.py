"""The records between steps: the staged base, which never changes, plus a patch of the cells that steps wrote."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Literal

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.records.staging import Staged


class State(IntEnum):
    """How a target's cell came by its current value."""

    GIVEN = 0
    DEDUCED = 1
    IMPUTED = 2
    ADJUSTED = 3  # reported, then prorated
    EXCLUDED = 4  # a reported outlier, which is kept but never donates
    BLANKED = 5


FILLED = (int(State.DEDUCED), int(State.IMPUTED))

# Optional columns of a change's cells, for the audit and the summary.
EXTRAS = {
    "level": "integer",
    "donor_id": "bigint",
    "distance": "double",
    "reason": "varchar",
    "sample_weight": "double",
}


@dataclass(frozen=True)
class Change:
    """Cells that a step wrote, all with the same audit status.

    `cells` has one row per record and copy: row_id, copy_id, the `extras`, and for each field its new value (as `id`,
    in the field's type) and its new State (as `state`, NULL where that cell is untouched).
    """

    cells: Relation
    fields: Sequence[Field]
    status: Literal["imputed", "adjusted", "flagged"] = "imputed"
    extras: Sequence[str] = ()

    def events(self, ws: Workspace, field: Field) -> Relation:
        """One row per cell of `field` that it touched: row_id, copy_id, status, all EXTRAS, and new_value as text."""
        return ws.view("events", "records/events", change=self, field=field, extras=EXTRAS)


@dataclass(frozen=True)
class Records:
    """One state of the records. Earlier states stay readable for the whole run."""

    ws: Workspace
    job: Job
    staged: Staged
    # copy_id. Every base row is seen once in each copy; only written cells are stored per copy.
    copies: Relation | None = None
    # row_id, copy_id, sample_weight, and the replicate `factor` that an unweighted step uses. None: the design's.
    weights: Relation | None = None
    patch: Relation | None = None
    patched: frozenset[Field] = field(default_factory=frozenset)

    @classmethod
    def start(cls, ws: Workspace, job: Job, staged: Staged) -> "Records":
        return cls(ws, job, staged, copies=None if job.implicate else staged.copies)

    @property
    def has_copies(self) -> bool:
        """If not, every copy_id is 1, and a join is quicker without it."""
        return bool(self.copies or self.job.implicate)

    @cached_property
    def current(self) -> Relation:
        """One row per record and copy.

        Columns: row_id (rises with the key), copy_id, key_hash (for sql.uniform), sample_weight, factor, each used
        field's `id`, each target's `state`, and in a panel unit_id, period_index and the lags that expressions use.
        """
        lags = list(self.job.scope.lags.values())
        return self.ws.view("lagged", "records/lagged", records=self.own, lags=lags) if lags else self.own

    @cached_property
    def own(self) -> Relation:
        """`current` without the lags, which cost a join each."""
        parts = {"copies": self.copies, "weights": self.weights, "patch": self.patch, "patched": self.patched}
        return self.ws.view("current", "records/current", base=self.staged.base, job=self.job, **parts)

    def after(self, changes: Sequence[Change]) -> "Records":
        """The state in which these changes are made, in order."""
        if not changes:
            return self
        patched = self.patched.union(*(change.fields for change in changes))
        layers = [(change.cells, set(change.fields)) for change in changes]
        if self.patch:
            layers.insert(0, (self.patch, set(self.patched)))
        if len(layers) == 1:
            return replace(self, patch=layers[0][0], patched=patched)
        fields = [field for field in self.job.scope.targets if field in patched]
        return replace(
            self, patch=self.ws.table("patch", "records/patch", layers=layers, fields=fields), patched=patched
        )

    def reweighted(self, weights: Relation) -> "Records":
        return replace(self, weights=weights)
