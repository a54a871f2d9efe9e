"""The records that enter one estimate, and the domains that they fall in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sqlimpute.compiler.fields import Expr
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.records.state import FILLED, Records
from sqlimpute.replicates.design import SampleDesign

# The columns that name one estimated number. `term` numbers a category or a coefficient, and is otherwise 0.
CELL = ("domain_id", "copy_id", "term")


@dataclass(frozen=True)
class Domains:
    by: Sequence[Expr]
    where: Expr | None
    # domain_id, by_1, by_2..., and period_index and period_value in a panel. Every copy has the same domains.
    table: Relation

    @classmethod
    def of(cls, records: Records, by: Sequence[Expr], where: Expr | None) -> "Domains":
        table = records.ws.table("domains", "estimation/sample:domains", records=records, by=by)
        return cls(by, where, table)


@dataclass(frozen=True)
class Sample:
    records: Records
    design: SampleDesign
    domains: Domains
    # The values that a record needs in order to enter.
    needs: Sequence[Expr]
    reported_only: bool = False

    @property
    def ws(self) -> Workspace:
        return self.records.ws

    @cached_property
    def rows(self) -> Relation:
        """The records that enter, with domain_id, stratum_id, psu_id, `weight` and `is_imputed`."""
        targets = list(dict.fromkeys(field for need in self.needs for field in need.fields if field.is_target))
        records = self.design.attach(self.records.current)
        return self.ws.view(
            "sample", "estimation/sample:rows", sample=self, records=records, targets=targets, filled=FILLED
        )

    @cached_property
    def sizes(self) -> Relation:
        """One row per domain and copy that has records: n, n_imputed and df."""
        return self.ws.view("sizes", "estimation/sample:sizes", rows=self.rows, strata=self.design.strata)
