"""The unit's own value from another period (Giles and Patrick 1986, estimator 1)."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.panel.base import Carries, PanelPool
from sqlimpute.pipeline.fitted import Fitted


class Previous(Carries):
    """Carries a value of any type forward, or backward, through a run of gaps."""

    is_numeric: ClassVar[bool] = False
    uses_donors: ClassVar[bool] = False
    moves: ClassVar[bool] = False

    method: Literal["previous"] = "previous"

    def predict_periods(self, pool: PanelPool, models: Sequence[Fitted]) -> Relation:
        return self.carry(pool, self.pairs(pool), "methods/panel/previous")
