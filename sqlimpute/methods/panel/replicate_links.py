"""How trend-imputed values move in a replicate: every link of a run is fitted again, and their product with them.

Each period has replicates of its own. A cell's replicates are those of its period, and they reach the links of other
periods through the units: a unit that is dropped or reweighted now is so in every link. A unit with no row in the
cell's period keeps the replicates of the link's period.

Periods with the same units and design have the same replicates, so they fit a link again only once between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.methods.panel.links import Links
from sqlimpute.methods.panel.recursion import record_columns
from sqlimpute.pipeline.history import Served
from sqlimpute.pipeline.rao_shao import ClassRatio, RaoShaoAdjustment, replicate_ratios, warn_of_classes_without_donors
from sqlimpute.replicates.scheme import PsuScheme, Scheme

# Donors of links in one statement. A cluster pays for each statement, more than for each row.
_DONORS_AT_ONCE = 1_000_000
_DONORS_AT_ONCE_ON_A_CLUSTER = 200_000_000


@dataclass(frozen=True)
class Runs:
    links: Links
    # One row per gap: period_index, run_id, its `place` in the run, link_id, link, and the part that no link gives.
    rolled: Relation


def link_adjustment(scheme: Scheme, step: str, served: Served, field: Field, runs: Runs) -> RaoShaoAdjustment:
    ws, links = scheme.ws, runs.links
    periods = ws.table(
        "periods",
        "methods/panel/replicate_links:periods",
        design=scheme.design,
        by_design=isinstance(scheme, PsuScheme),
    )
    # A path is the links that lead to a cell. Cells with the same path change in the same proportion.
    cells = ws.table("paths", "methods/panel/replicate_links:cells", rolled=runs.rolled, field=field)
    firsts = ws.table("firsts", "methods/panel/replicate_links:firsts", cells=cells, periods=periods)
    paths = ws.table(
        "path_links", "methods/panel/replicate_links:path_links", cells=cells, firsts=firsts, rolled=runs.rolled
    )
    # A use is a link as the replicates of one reference period see it.
    uses = ws.table("uses", "methods/panel/replicate_links:uses", paths=paths, links=links)
    donors = ws.table("link_donors", "methods/panel/replicate_links:link_donors", links=links, uses=uses)
    records = links.pool.records.reading([])
    placing = {"records": records.own, "columns": record_columns(records, with_lags=False)}
    moves, lacking = [], []
    for references in _batches(ws, uses):
        batch = ws.view("uses", "methods/panel/replicate_links:batch", uses=uses, references=references)
        placed = ws.table("placed", "methods/panel/replicate_links:placed_donors", donors=donors, uses=batch, **placing)
        ratios = replicate_ratios(scheme, placed, ClassRatio("top", "bottom"))
        factors = ws.table("factors", "methods/panel/replicate_links:factors", uses=batch, moves=ratios)
        options = {"paths": paths, "uses": batch, "factors": factors}
        segments = ws.table("segments", "methods/panel/replicate_links:segments", **options)
        products = ws.table("products", "methods/panel/replicate_links:products", segments=segments, **options)
        options = {"products": products, "paths": paths, "firsts": firsts}
        moves.append(ws.table("moves", "methods/panel/replicate_links:moves", scheme=scheme, **options))
        lacking.append(ws.table("lacking", "methods/panel/replicate_links:lacking", moves=ratios))
        ws.drop(placed, ratios, factors, segments, products)
    used = ws.view("used", "methods/panel/replicate_links:used", paths=paths, uses=uses)
    warn_of_classes_without_donors(ws, step, used, ws.union("lacking", lacking))
    ws.warn_of(
        Check(
            ws.view("imputed_starts", "methods/panel/replicate_links:imputed_starts", rolled=runs.rolled, field=field),
            f"Step {step}: the adjusted variance takes as fixed a start that an earlier step imputed",
            "It may be too small.",
        )
    )
    ws.drop(periods, paths, uses, donors, *lacking)
    return RaoShaoAdjustment(
        ws.view("terms", "methods/panel/replicate_links:terms", cells=cells, firsts=firsts), ws.union("moves", moves)
    )


def _batches(ws: Workspace, uses: Relation) -> Sequence[Sequence[int] | None]:
    """The reference periods, so many at a time that their links' donors fit in memory. None stands for all."""
    most = _DONORS_AT_ONCE_ON_A_CLUSTER if ws.dialect.distributed else _DONORS_AT_ONCE
    batches: list[list[int]] = []
    room = 0
    for reference, donors in sorted(ws.fetch("methods/panel/replicate_links:sizes", uses=uses)) if ws.live else []:
        if donors > room:
            batches.append([])
            room = most
        batches[-1].append(reference)
        room -= donors
    return batches if len(batches) > 1 else [None]
