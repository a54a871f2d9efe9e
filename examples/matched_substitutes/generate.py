"""Writes patients.csv: invented patients, some of whom could not be linked to their neighbourhood's figures."""

from pathlib import Path

import numpy as np
import pandas as pd

AREAS = 500


def generate() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The patients as the registry has them, and as they would be with every address linked."""
    rng = np.random.default_rng(2005)
    latitude, longitude = rng.uniform(34, 40, AREAS), rng.uniform(-122, -117, AREAS)
    wealth = np.sin(latitude * 1.5) * np.cos(longitude * 1.5) + 0.7 * rng.normal(size=AREAS)
    area = np.repeat(range(AREAS), 1 + rng.poisson(5, AREAS))
    age, insured = rng.integers(40, 90, area.size), rng.random(area.size) < 0.7
    standing = wealth[area] + 0.3 * insured + 0.004 * (age - 65) + 0.45 * rng.normal(size=area.size)
    complete = pd.DataFrame(
        {
            "id": np.arange(1, area.size + 1),
            "postcode": [f"P{number:03}" for number in area],
            "latitude": latitude[area].round(3),
            "longitude": longitude[area].round(3),
            "age": age,
            "cover": np.where(insured, "private", "public"),
            "income": np.exp(10.6 + 0.35 * standing).round(-2).astype(int),
            "poverty": (100 / (1 + np.exp(2 + 0.6 * standing + 0.3 * rng.normal(size=area.size)))).round().astype(int),
        }
    )
    is_linked = rng.logistic(size=area.size) > -1.4 - 1.2 * wealth[area]
    known = {name: complete[name].astype("Int64").where(is_linked) for name in ("income", "poverty")}
    return complete.assign(**known), complete


if __name__ == "__main__":
    generate()[0].to_csv(Path(__file__).parent / "patients.csv", index=False)
