"""Writes children.csv: an invented study with the shape of the one in Nixon et al. (1996)."""

from pathlib import Path

import numpy as np
import pandas as pd

CHILDREN, UNCHECKED, STRATA = 1230, 378, 62
# Each vaccine's recommended doses, and the share of children who have had them all.
VACCINES = {"dtp": (4, 0.76), "polio": (3, 0.84), "mmr": (1, 0.89), "hib": (3, 0.90), "hep_b": (3, 0.19)}
# What the household said of the 4:3:1 series, and whether it had a shot card. With age and education: 20 classes.
REPORTS = {"yes, card": 0.7, "yes, recall": 0.2, "unknown": -0.1, "no, recall": -0.3, "no, card": -0.8}


def children() -> pd.DataFrame:
    rng = np.random.default_rng(1994)
    unit = np.sort(
        np.concatenate([np.arange(2 * STRATA).repeat(4), rng.integers(0, 2 * STRATA, CHILDREN - 8 * STRATA)])
    )
    report = rng.choice(list(REPORTS), CHILDREN, p=[0.28, 0.2, 0.2, 0.16, 0.16])
    older, college = rng.random((2, CHILDREN)) < 0.5
    known = pd.Series(report).map(REPORTS).to_numpy() + 0.3 * older + 0.3 * college
    uptake = known + 0.2 * rng.normal(size=2 * STRATA)[unit] + rng.normal(size=CHILDREN)
    frame = pd.DataFrame(
        {
            "child": np.arange(1, CHILDREN + 1),
            "stratum": unit // 2 + 1,
            "psu": unit % 2 + 1,
            "weight": rng.lognormal(8.4, 0.36, CHILDREN).round(),
            "report": report,
            "age": np.where(older, "2 years", "under 2"),
            "education": np.where(college, "over 12 years", "12 or fewer"),
        }
    )
    # Providers are reached less often for the classes with low uptake, so that ignoring the gaps is biased.
    is_unchecked = np.argsort(np.argsort(0.4 * known + rng.normal(size=CHILDREN))) < UNCHECKED
    for vaccine, (recommended, share) in VACCINES.items():
        own = uptake + (2.5 if vaccine == "hep_b" else 0.5) * rng.normal(size=CHILDREN)
        doses = np.where(own >= np.quantile(own, 1 - share), recommended, rng.integers(0, recommended, CHILDREN))
        frame[vaccine] = pd.Series(doses, dtype="Int64").mask(is_unchecked)
    return frame


if __name__ == "__main__":
    children().to_csv(Path(__file__).parent / "children.csv", index=False)
