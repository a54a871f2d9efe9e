"""Sets each record beside its unit's row in another period."""

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.panel.recursion import record_columns
from sqlimpute.pipeline.pool import Level
from sqlimpute.records.state import State

_REPORTED = [int(state) for state in (State.GIVEN, State.DEDUCED, State.ADJUSTED)]


def paired(pool: Level, lag: int, *, auxiliary: Expr | None = None, reported_only: bool = False) -> Relation:
    """Each record beside its unit's row `lag` periods earlier, as sql/methods/panel/pairs.sql describes.

    A monthly run has gaps in its last few periods only, so the periods that have no recipient are left out.
    """
    ws = pool.ws
    periods = ws.table("periods", "methods/panel/pairs:periods", waiting=pool.waiting)
    return ws.view(
        "paired",
        "methods/panel/pairs:paired",
        pool=pool,
        periods=periods,
        span=ws.fetch("methods/panel/pairs:span", periods=periods)[0] if ws.live else (None, None, 0),
        columns=record_columns(pool.records),
        lag=lag,
        auxiliary=auxiliary,
        start_states=_REPORTED if reported_only else None,
        imputed=int(State.IMPUTED),
    )
