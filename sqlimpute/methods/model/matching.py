"""Pairs each recipient with one of the donors whose predictions are nearest to its own."""

from collections.abc import Sequence

from sqlimpute.binding.fields import Expr
from sqlimpute.compiler.workspace import Relation
from sqlimpute.donors.score_match import Neighbours
from sqlimpute.fitting.terms import columns_read
from sqlimpute.methods.model.linear import LinearModel, scored_recipients, searches
from sqlimpute.pipeline.pool import Level, Pool

# How many of the nearest donors are offered, round by round, to a recipient that refused the one it drew.
_WIDTHS = (40, 400, 4000)


def matching_tables(model: LinearModel) -> dict[str, Relation]:
    """Donors are scored by the estimates, and recipients will be by their copy's draw."""
    training, field = model.training, model.training.field
    columns = ["row_id", "copy_id", *sorted({field.id} | columns_read([field.applies]))]
    options = {"relation": training.donor_records(), "columns": {column: column for column in columns}}
    return {
        **model.tables(model.parameters(drawn=training.job.has_copies)[0]),
        **model.score_tables(_kept(training)),
        "donors": model.ws.view("donors", "compiler/basics:project", **options),
    }


def matched_pairs(pool: Pool, predictors: Sequence[Expr], neighbors: int) -> Relation:
    """class_id, row_id and donor_id."""
    recipients = scored_recipients(pool, predictors)
    found = [part for search in searches(pool, _kept(pool)) for part in _pairs(pool, search, recipients, neighbors)]
    return pool.ws.union("pairs", found)


def _kept(level: Level) -> list[str]:
    return ["class_id", *["given"] * level.writer.has_recipient_constraints]


def _pairs(pool: Pool, search: Neighbours, recipients: Relation, neighbors: int) -> list[Relation]:
    ws, pairs = pool.ws, search.draw(recipients, neighbors, pool.stream())
    if not pool.writer.has_recipient_constraints:
        return [pairs]
    accepts = pool.writer.accepts({pool.field: "offers.given"}, "recipient")
    found = [
        ws.table("accepted", "methods/model/matching:accepted", pairs=pairs, recipients=recipients, accepts=accepts)
    ]
    for width in _WIDTHS:
        waiting = ws.table("waiting", "methods/model/matching:waiting", recipients=recipients, found=found)
        if ws.live and not ws.count(waiting):
            break
        found.append(
            ws.table(
                "accepted",
                "methods/model/matching:widened",
                windows=search.windows(waiting, max(width, neighbors), pool.stream("side")),
                recipients=waiting,
                search=search,
                accepts=accepts,
                neighbors=neighbors,
                is_last=width == _WIDTHS[-1],
                size=max(width, neighbors),
                streams=[pool.stream("tie"), pool.stream("again")],
            )
        )
    return found
