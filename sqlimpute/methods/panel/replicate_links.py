"""How trend-imputed values move in a replicate: every link of a run is fitted again, and their product with them.

Each period has replicates of its own. A cell's replicates are those of its period, and they reach the links of other
periods through the units: a unit that is dropped or reweighted now is so in every link. A unit with no row in the
cell's period keeps the replicates of the link's period.
"""

from dataclasses import dataclass, replace

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.methods.panel.links import Links
from sqlimpute.methods.panel.recursion import record_columns
from sqlimpute.pipeline.history import Served
from sqlimpute.pipeline.rao_shao import ClassRatio, RaoShaoAdjustment, ratio_adjustment
from sqlimpute.replicates.scheme import Scheme


@dataclass(frozen=True)
class Runs:
    links: Links
    # One row per gap: period_index, run_id, its `place` in the run, link_id, link, and the part that no link gives.
    rolled: Relation


def link_adjustment(scheme: Scheme, step: str, served: Served, field: Field, runs: Runs) -> RaoShaoAdjustment:
    ws, links = scheme.ws, runs.links
    # A path is the links that lead to a cell. Cells with the same path move in the same proportion.
    cells = ws.table("paths", "methods/panel/replicate_links:cells", rolled=runs.rolled, field=field)
    firsts = ws.table("firsts", "methods/panel/replicate_links:firsts", cells=cells)
    paths = ws.table(
        "path_links", "methods/panel/replicate_links:path_links", cells=cells, firsts=firsts, rolled=runs.rolled
    )
    # A use is a link as the replicates of one period see it.
    uses = ws.table("uses", "methods/panel/replicate_links:uses", paths=paths, links=links)
    columns = record_columns(links.pool.records, with_lags=False)
    options = {"links": links, "uses": uses, "records": links.pool.records.own, "columns": columns}
    donors = ws.table("link_donors", "methods/panel/replicate_links:donors", **options)
    refitted = replace(served, donors=donors, recipients=uses, classes=uses)
    moves = ratio_adjustment(scheme, step, refitted, ClassRatio("top", "bottom")).moves
    ws.warn_of(
        Check(
            ws.view("imputed_starts", "methods/panel/replicate_links:imputed_starts", rolled=runs.rolled, field=field),
            f"Step {step}: the adjusted variance takes as fixed a start that an earlier step imputed",
            "It may be too small.",
        )
    )
    terms = ws.view("terms", "methods/panel/replicate_links:terms", cells=cells, firsts=firsts)
    return RaoShaoAdjustment(
        terms, ws.table("moves", "methods/panel/replicate_links:moves", paths=paths, uses=uses, moves=moves)
    )
