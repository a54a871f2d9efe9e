"""Writes accounts.csv, the annual accounts of invented firms, and planted.csv, the errors that were put in them.

calls.csv has the true sales of the firms that selective.yaml lists for review.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
FIRMS = 1500
# The share of each industry's firms, and of its revenue that goes to wages and to materials.
INDUSTRIES = {
    "retail": (0.4, 0.15, 0.6),
    "services": (0.35, 0.5, 0.1),
    "factory": (0.245, 0.3, 0.4),
    "mine": (0.005, 0.2, 0.3),
}
AMOUNTS = ["sales", "other_revenue", "revenue", "wages", "materials", "other_costs", "costs", "profit"]


def true_accounts(rng: np.random.Generator) -> pd.DataFrame:
    """Amounts are in thousands. `tax_turnover` comes from a register, and is never missing."""
    shares = np.array(list(INDUSTRIES.values()))
    industry = rng.choice(len(shares), FIRMS, p=shares[:, 0])
    size = rng.lognormal(7, 1, FIRMS)

    def about(share: float | np.ndarray, spread: float = 0.2) -> np.ndarray:
        return np.ceil(size * share * rng.lognormal(0, spread, FIRMS)).astype(int)

    firms = pd.DataFrame({"id": np.arange(1, FIRMS + 1), "industry": np.array(list(INDUSTRIES))[industry]})
    firms["tax_turnover"] = about(1, 0.1)
    firms["employer"] = np.where((size < 600) & (rng.random(FIRMS) < 0.4), "no", "yes")
    firms["sales"], firms["other_revenue"] = about(0.95, 0.05), about(0.05, 0.6)
    firms["revenue"] = firms.sales + firms.other_revenue
    firms["wages"] = about(shares[industry, 1]) * (firms.employer == "yes")
    firms["materials"], firms["other_costs"] = about(shares[industry, 2]), about(0.15)
    firms["costs"] = firms.wages + firms.materials + firms.other_costs
    firms["profit"] = firms.revenue - firms.costs
    return firms


def calls(reported: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    weight, expected = np.where(truth.tax_turnover >= 5000, 1, 10), 0.95 * truth.tax_turnover
    scores = weight * (reported.sales - expected).abs() / (weight * expected).groupby(truth.industry).transform("sum")
    wrong = truth[((scores > 0.01) & (reported.sales != truth.sales)).fillna(False)]
    return pd.DataFrame({"id": wrong.id, "variable": "sales", "value": wrong.sales, "reason": "the firm was called"})


def main() -> None:
    rng = np.random.default_rng(1986)
    truth = true_accounts(rng)
    reported, planted = truth.astype(dict.fromkeys(AMOUNTS, "Int64")), []
    slips = {"in units, not thousands": 1000, "an extra digit": 10, "wrong sign": -1}
    for row in np.flatnonzero(rng.random(FIRMS) < 0.12):
        column, slip = rng.choice(AMOUNTS), rng.choice(list(slips))
        if value := truth.at[row, column]:
            reported.at[row, column] = value * slips[slip]
            planted.append((row + 1, column, value, slip))
    is_patchy = rng.random(FIRMS) < 0.25
    is_patchy[[row - 1 for row, *_ in planted]] = False
    for column in ["employer", *AMOUNTS]:
        reported[column] = reported[column].mask(is_patchy & (rng.random(FIRMS) < 0.35))
    reported.to_csv(HERE / "accounts.csv", index=False)
    calls(reported, truth).to_csv(HERE / "calls.csv", index=False)
    pd.DataFrame(planted, columns=["id", "variable", "true_value", "slip"]).to_csv(HERE / "planted.csv", index=False)


if __name__ == "__main__":
    main()
