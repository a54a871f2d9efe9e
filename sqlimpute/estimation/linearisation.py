"""The variance of a total of scores under a stratified design with clusters. Each result is a variance per cell."""

from sqlimpute.compiler.workspace import Relation
from sqlimpute.estimation.sample import Sample


def linearised(sample: Sample, scores: Relation) -> list[Relation]:
    """Parts that add up to the variance."""
    sums = sample.ws.table("psu_scores", "estimation/linearisation:sums", scores=scores)
    within = sample.ws.view("linearised", "estimation/linearisation:within", sums=sums, strata=sample.design.strata)
    return [within, *lonely_part(sample, sums)]


def lonely_part(sample: Sample, scores: Relation) -> list[Relation]:
    """Under `lonely_psu: center`, each lonely PSU's squared distance from the mean of all PSUs."""
    if sample.design.spec.lonely_psu != "center":
        return []
    return [sample.ws.view("lonely", "estimation/linearisation:lonely", scores=scores, strata=sample.design.strata)]
