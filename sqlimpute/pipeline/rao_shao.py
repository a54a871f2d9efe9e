"""The Rao-Shao (1992) adjustment of one step: how its expected values differ in each replicate."""

from dataclasses import dataclass

from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.pipeline.history import Served
from sqlimpute.replicates.scheme import Scheme


@dataclass(frozen=True)
class RaoShaoAdjustment:
    """In a replicate, a cell's expected value changes by the sum, over its terms, of multiplier x move."""

    # row_id, copy_id, term_id, multiplier. Only cells that the step filled count.
    terms: Relation
    # term_id, block_id, psu_id, and `move`: the term's replicate value less its full-sample value. As in
    # Scheme.deltas, a row with a psu_id adds to its block's common row.
    moves: Relation


@dataclass(frozen=True)
class ClassRatio:
    """multiplier x sum(w numerator) / sum(w denominator), over the class's donors. Each is SQL for a double."""

    numerator: str
    denominator: str = "1"
    multiplier: str = "1"


def ratio_adjustment(scheme: Scheme, step: str, served: Served, ratio: ClassRatio) -> RaoShaoAdjustment:
    moves = replicate_ratios(scheme, served.donors, ratio)
    warn_of_classes_without_donors(scheme.ws, step, served.classes, moves)
    terms = scheme.ws.view("terms", "pipeline/rao_shao:terms", recipients=served.recipients, ratio=ratio)
    return RaoShaoAdjustment(terms, moves)


def replicate_ratios(scheme: Scheme, donors: Relation, ratio: ClassRatio) -> Relation:
    """RaoShaoAdjustment.moves, whose terms are the donors' classes, with whether a replicate `lacks_donors`."""
    ws = scheme.ws
    rows = ws.view("donor_sums", "pipeline/rao_shao:donors", donors=scheme.design.attach(donors), ratio=ratio)
    rows = scheme.condensed(rows, ["class_id"], ["top", "bottom"])
    deltas = scheme.deltas(rows, ["class_id"], ["top", "bottom"])
    moves = ws.table("moves", "pipeline/rao_shao:moves", rows=rows, deltas=deltas)
    ws.drop(rows, deltas)
    return moves


def warn_of_classes_without_donors(ws: Workspace, step: str, classes: Relation, replicates: Relation) -> None:
    """`replicates` has the class as term_id, and lacks_donors."""
    ws.warn_of(
        Check(
            ws.view("without_donors", "pipeline/rao_shao:without_donors", moves=replicates, classes=classes),
            f"Step {step}: a class has no donor in some replicate, where its imputed values then do not move",
            "The adjusted variance may be too small. Use coarser classes, or raise min_donors.",
        )
    )
