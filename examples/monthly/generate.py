"""Writes firms.csv: 36 invented months of a retail survey, as its table stands when the last month is run."""

from pathlib import Path

import numpy as np
import pandas as pd

FIRMS, MONTHS = 130, 36
SIZES = {"small": (40, 20), "large": (400, 2)}  # typical turnover, and design weight
# Each industry's busiest month, from 0, and how far its turnover swings.
SEASONS = {"food": (11, 0.1), "clothing": (10, 0.3), "garden": (4, 0.45)}


def history(firm: int, rng: np.random.Generator) -> pd.DataFrame:
    industry, size = list(SEASONS)[firm % 3], "large" if firm % 5 < 2 else "small"
    (peak, swing), (typical, weight) = SEASONS[industry], SIZES[size]
    t = np.arange(MONTHS)
    level = typical * rng.lognormal(0, 0.4) * rng.lognormal(0.003, 0.02, MONTHS).cumprod()
    truth = level * np.exp(swing * np.cos((t - peak) * np.pi / 6)) * rng.lognormal(0, 0.03, MONTHS)

    born = rng.choice([6, 12, 18, 24, 30]) if rng.random() < 0.25 else 0
    status = np.where(t == born, "birth" if born else "active", "active").astype(object)
    if industry == "garden" and rng.random() < 0.4:
        status[np.isin(t % 12, [10, 11, 0, 1])] = "out_of_season"
    if firm % 20 == 7:
        status[MONTHS - 4 : MONTHS - 2] = "inactive"  # closed for a refit
    if rng.random() < 0.08:
        status[t >= rng.integers(born + 3, MONTHS + 3)] = "dead"
    is_open = np.isin(status, ["active", "birth"])
    truth = np.where(is_open, truth, 0).round()

    # A firm that is silent one month tends to stay so, and the returns of the last two months are still coming in.
    is_silent = np.zeros(MONTHS, bool)
    for month in t:
        is_silent[month] = rng.random() < (0.6 if month and is_silent[month - 1] else 0.08)
    is_silent |= rng.random(MONTHS) < np.select([t == MONTHS - 1, t == MONTHS - 2], [0.25, 0.1])
    is_silent[born] |= born > 0 and rng.random() < 0.3
    if rng.random() < 0.15:
        is_silent[MONTHS - 12 :] = True  # the hard core, who have stopped responding
    turnover = np.where(is_silent | ~is_open, np.nan, truth)
    online = (turnover * rng.uniform(0.1, 0.5) * rng.lognormal(0, 0.05, MONTHS)).round()
    online[(rng.random(MONTHS) < 0.05) & (t > born)] = np.nan
    store = turnover - online
    # Some returns give the total in units, where thousands were asked for.
    turnover = turnover * np.where((rng.random(MONTHS) < 0.003) & (t > born), 1000, 1)
    # Stands in for what earlier runs imputed. The last month has not been run yet.
    published = np.where(
        is_silent & is_open & (t < MONTHS - 1), (truth * rng.lognormal(0, 0.06, MONTHS)).round(), np.nan
    )

    numbers = {"turnover": turnover, "store": store, "online": online, "published": published, "truth": truth}
    frame = pd.DataFrame(
        {"firm": firm, "month": (2022 + t // 12) * 100 + t % 12 + 1, "industry": industry, "size": size}
        | {"weight": weight, "register": round(level.mean()), "status": status}
        | {name: pd.array(values, dtype="Int64") for name, values in numbers.items()}
    )
    return frame[t >= born]


def firms() -> pd.DataFrame:
    rng = np.random.default_rng(1986)
    return pd.concat([history(firm, rng) for firm in range(1, FIRMS + 1)])


if __name__ == "__main__":
    firms().to_csv(Path(__file__).with_name("firms.csv"), index=False)
