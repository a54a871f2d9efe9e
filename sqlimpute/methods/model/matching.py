"""Pairs each recipient with one of the donors whose predictions are nearest to its own."""

from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.score_match import Neighbours
from sqlimpute.methods.model.linear import LinearModel

# How many of the nearest donors are offered, round by round, to a recipient that refused the one it drew.
_WIDTHS = (40, 400, 4000)


def matched_pairs(model: LinearModel, neighbors: int) -> Relation:
    """class_id, row_id and donor_id. Donors are scored by the estimates, and recipients by their copy's draw."""
    pool, ws = model.pool, model.ws
    recipients = model.recipients(model.parameters(drawn=pool.job.has_copies)[0])
    has_recipient_constraints = pool.writer.has_recipient_constraints
    line = Neighbours(
        ws, model.donors(), ["class_id", *["given"] * has_recipient_constraints], weighted=model.has_weights
    )
    pairs = line.draw(recipients, neighbors, pool.stream())
    if not has_recipient_constraints:
        return pairs
    accepts = pool.writer.accepts({pool.field: "offers.given"}, "recipient")
    found = [
        ws.table("accepted", "methods/model/matching:accepted", pairs=pairs, recipients=recipients, accepts=accepts)
    ]
    for width in _WIDTHS:
        waiting = ws.table("waiting", "methods/model/matching:waiting", recipients=recipients, found=found)
        if not ws.count(waiting):
            break
        found.append(
            ws.table(
                "accepted",
                "methods/model/matching:widened",
                windows=line.windows(waiting, max(width, neighbors), pool.stream("side")),
                recipients=waiting,
                line=line,
                accepts=accepts,
                neighbors=neighbors,
                is_last=width == _WIDTHS[-1],
                size=max(width, neighbors),
                streams=[pool.stream("tie"), pool.stream("again")],
            )
        )
    return ws.union("pairs", found)
