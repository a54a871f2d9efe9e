"""Writes firms.csv: invented firms, of which the small ones report least and a few report sales in the wrong unit."""

from pathlib import Path

import numpy as np
import pandas as pd

SALES_PER_HEAD = {"building": 90, "catering": 45, "retail": 140, "transport": 110}


def firms(size: int = 1500, seed: int = 8) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    sector = rng.choice(list(SALES_PER_HEAD), size)
    staff = np.ceil(rng.lognormal(2, 0.6, size)).astype(int)
    sales = staff * pd.Series(sector).map(SALES_PER_HEAD).to_numpy() * rng.lognormal(0, 0.2, size)
    costs = sales * rng.uniform(0.6, 1.02, size)
    wages = costs * rng.uniform(0.3, 0.6, size)
    sales[rng.random(size) < 0.01] *= 1000
    wages[rng.random(size) < 0.02] *= 10
    frame = pd.DataFrame({"id": np.arange(1, size + 1), "sector": sector, "staff": staff})
    frame["weight"] = rng.uniform(20, 60, size).round(1)
    for name, values in {"sales": sales, "costs": costs, "wages": wages}.items():
        is_missing = rng.random(size) < np.where(staff <= 6, 0.35, 0.08)
        frame[name] = np.where(is_missing, -9, values.round()).astype(int)
    return frame


if __name__ == "__main__":
    firms().to_csv(Path(__file__).with_name("firms.csv"), index=False)
