"""Chooses a design's replicate scheme."""

from sqlimpute.compiler.workspace import Check
from sqlimpute.replicates.bootstrap import Bootstrap
from sqlimpute.replicates.brr import BalancedHalves
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.jackknife import Jackknife, PairedJackknife
from sqlimpute.replicates.scheme import Scheme
from sqlimpute.replicates.supplied import Supplied

_MOST_PSUS_TO_DROP = 500
_DEFAULT_DRAWS = 200
_DEFAULT_PAIRS = 100


def scheme_for(design: SampleDesign, *, redoes_steps: bool) -> Scheme:
    """The declared scheme, else the jackknife, or a bootstrap where steps would be redone for too many PSUs."""
    spec = design.spec.replicates
    if spec is None:
        return Bootstrap(design, _DEFAULT_DRAWS) if redoes_steps and _is_large(design) else Jackknife(design)
    match spec.method:
        case "jackknife":
            return Jackknife(design)
        case "paired_jackknife":
            return PairedJackknife(design)
        case "brr":
            return BalancedHalves(design, spec.fay)
        case "bootstrap":
            return Bootstrap(design, spec.count)
        case "supplied":
            return Supplied(design, spec)


def scheme_for_pairs(design: SampleDesign) -> Scheme:
    """The declared scheme, else a bootstrap, for steps that are redone twice in each replicate."""
    return scheme_for(design, redoes_steps=True) if design.spec.replicates else Bootstrap(design, _DEFAULT_PAIRS)


def _is_large(design: SampleDesign) -> bool:
    ws = design.ws
    if ws.live:
        return ws.count(design.clusters) > _MOST_PSUS_TO_DROP
    too_many = ws.view("too_many", "replicates/checks:too_many", rows=design.clusters, limit=_MOST_PSUS_TO_DROP)
    problem = f"A script redoes its steps with the jackknife for up to {_MOST_PSUS_TO_DROP} PSUs, but the design has"
    ws.require(Check(too_many, problem, "Set design.replicates to bootstrap, and compile again."))
    return False
