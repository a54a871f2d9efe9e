"""Normal draws that stay within each record's bounds."""

from sqlimpute.compiler.random import Stream
from sqlimpute.compiler.workspace import Relation, Workspace


def normal_draws(
    ws: Workspace,
    rows: Relation,
    stream: Stream,
    *,
    mean: str,
    deviation: str,
    low: str | None = None,
    high: str | None = None,
    key: str = "key_hash",
) -> Relation:
    """The rows with a keyed draw as `drawn`. The options are SQL, and a NULL bound does not bind.

    The draw inverts the truncated distribution, so it is exact however little of the normal lies within the bounds.
    """
    options = {"mean": mean, "deviation": deviation, "low": low, "high": high, "key": key}
    drawn = ws.view("drawn", "fitting/truncation", rows=rows, stream=stream, ws=ws, **options)
    # An optimiser that pushes a later filter through the stages copies each into the next, which grows without end.
    return ws.stored(drawn) if low or high else drawn
