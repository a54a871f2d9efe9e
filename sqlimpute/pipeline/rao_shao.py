"""How a step's expected values move from the full sample to each replicate (Rao and Shao 1992)."""

from dataclasses import dataclass

from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.pipeline.history import Served
from sqlimpute.replicates.scheme import Scheme


@dataclass(frozen=True)
class RaoShaoAdjustment:
    """A cell's expected value moves by the sum, over its terms, of multiplier x move."""

    # row_id, copy_id, term_id, multiplier. Only cells that the step filled count.
    terms: Relation
    # term_id, block_id, psu_id, move. As in Scheme.deltas, a row with a psu_id adds to its block's common row.
    moves: Relation


@dataclass(frozen=True)
class ClassRatio:
    """multiplier x sum(w numerator) / sum(w denominator), over the class's donors. Each is SQL for a double."""

    numerator: str
    denominator: str = "1"
    multiplier: str = "1"


def ratio_adjustment(scheme: Scheme, step: str, served: Served, ratio: ClassRatio) -> RaoShaoAdjustment:
    ws = scheme.ws
    rows = ws.view("donor_sums", "pipeline/rao_shao:donors", donors=scheme.design.attach(served.donors), ratio=ratio)
    rows = scheme.condensed(rows, ["class_id"], ["top", "bottom"])
    deltas = scheme.deltas(rows, ["class_id"], ["top", "bottom"])
    moves = ws.table("moves", "pipeline/rao_shao:moves", rows=rows, deltas=deltas)
    ws.warn_of(
        Check(
            ws.view("without_donors", "pipeline/rao_shao:without_donors", moves=moves, classes=served.classes),
            f"Step {step}: a class has no donor in some replicate, where its imputed values then do not move",
            "The adjusted variance may be too small. Use coarser classes, or raise min_donors.",
        )
    )
    return RaoShaoAdjustment(
        ws.view("terms", "pipeline/rao_shao:terms", recipients=served.recipients, ratio=ratio), moves
    )
