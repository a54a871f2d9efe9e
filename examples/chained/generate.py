"""Writes patients.csv, a made-up health survey: python examples/chained/generate.py."""

from pathlib import Path

import numpy as np
import pandas as pd

REFUSED = -9


def complete(size: int = 2000) -> pd.DataFrame:
    """What everyone would have answered."""
    rng = np.random.default_rng(2026)
    age = rng.integers(25, 86, size)
    older, frailty = (age - 55) / 17, rng.normal(size=size)
    smokes = 0.6 * frailty - 0.3 * older + rng.logistic(size=size) > 0.8
    height = rng.normal(170, 9, size).round()
    weight = ((26 + 1.5 * frailty + older + rng.normal(0, 3, size)) * (height / 100) ** 2).round(1)
    illness = frailty + older
    return pd.DataFrame(
        {
            "id": np.arange(1, size + 1),
            "site": rng.choice(["coast", "hills", "city"], size),
            "age": age,
            "smokes": np.where(smokes, "yes", "no"),
            "cigarettes": np.where(smokes, rng.normal(14 + 3 * frailty, 5).clip(1, 60).round(), np.nan),
            "height": height,
            "weight": weight,
            "bmi": (weight / (height / 100) ** 2).round(1),
            "health": np.array(["good", "fair", "poor"])[np.digitize(illness + rng.logistic(size=size), [0, 2])],
            "insurance": rng.choice(["public", "private", "none"], size, p=[0.5, 0.4, 0.1]),
            "visits": rng.poisson(np.exp(0.9 + 0.5 * older + 0.15 * frailty)),
            "spending": (illness + rng.logistic(size=size) > -1) * rng.lognormal(6 + 0.4 * illness, 0.6).round(),
        }
    )


def reported() -> pd.DataFrame:
    """Older people skip more questions, so the answers that remain look too healthy."""
    rng, frame = np.random.default_rng(1), complete()
    chance = 0.04 + 0.4 * (frame.age > 62)
    for name in ("smokes", "cigarettes", "height", "weight", "health", "insurance", "visits"):
        frame[name] = frame[name].mask(rng.random(len(frame)) < chance)
    frame["spending"] = frame.spending.mask(rng.random(len(frame)) < chance, REFUSED)
    frame["cigarettes"] = frame.cigarettes.where(frame.smokes == "yes")
    frame["bmi"] = frame.bmi.where(frame.height.notna() & frame.weight.notna())
    return frame.convert_dtypes()


if __name__ == "__main__":
    reported().to_csv(Path(__file__).with_name("patients.csv"), index=False)
