"""Writes persons.csv: a sample from an invented population, and prints what a census of that would show."""

from pathlib import Path

import numpy as np
import pandas as pd

# Each region's level of pay, and the number of areas in each of its five strata.
REGIONS = {"capital": (0.25, 30), "coast": (0.0, 24), "north": (-0.2, 12), "valleys": (-0.05, 18)}
AREA_SIZE, SAMPLED_IN_AREA = 100, 36
BRACKETS = np.array([0, 15_000, 25_000, 40_000, 60_000, 1_000_000])
REFUSED = -9


def population() -> pd.DataFrame:
    rng = np.random.default_rng(2026)
    strata = [(name, pay, areas) for name, (pay, areas) in REGIONS.items() for _ in range(5)]
    homes = pd.DataFrame(
        [(number, *stratum, area) for number, stratum in enumerate(strata, 1) for area in range(1, stratum[2] + 1)],
        columns=["stratum", "region", "pay", "areas", "area"],
    )
    homes["pay"] += rng.normal(0, 0.08, len(homes))
    homes = homes.loc[homes.index.repeat(AREA_SIZE)].reset_index(drop=True)
    count = len(homes)
    is_flat = rng.random(count) < 0.4
    homes["dwelling"], homes["head_age"] = np.where(is_flat, "flat", "house"), rng.integers(22, 85, count)
    homes["tenure"] = np.where(rng.random(count) < 0.15 + 0.5 * is_flat, "rented", "owned")
    homes["rent"] = pd.Series(rng.lognormal(9 + homes["pay"], 0.25)).round(-2).where(homes["tenure"] == "rented")
    homes["adults"] = 1 + (rng.random(count) < 0.7 - 0.3 * is_flat)
    sizes = homes["adults"] + (homes["head_age"] < 52) * rng.choice(4, count, p=[0.35, 0.25, 0.3, 0.1])

    people = homes.loc[homes.index.repeat(sizes)].reset_index(names="household")
    count, is_adult = len(people), people.groupby("household").cumcount() < people["adults"]
    people["age"] = age = np.where(
        is_adult, people["head_age"] + rng.integers(-3, 4, count), rng.integers(0, 16, count)
    )
    people["age_group"] = pd.cut(age, [-1, 15, 39, 64, 120], labels=["0-15", "16-39", "40-64", "65+"]).astype(str)
    people["sex"] = rng.choice(["f", "m"], count)
    level = people["pay"] - 0.25 * (people["dwelling"] == "flat")
    works = rng.random(count) < 0.82 + 0.3 * level
    people["job"] = pd.Series(np.where(works, "yes", "no")).where((age >= 16) & (age < 65))
    wage = rng.lognormal(10.3 + level + 0.15 * (people["sex"] == "m") + 0.15 * (age >= 40), 0.45)
    people["wage"] = pd.Series(wage).round(-1).where(people["job"] == "yes")
    benefit = rng.lognormal(np.where(age >= 65, 9.8 + level / 2, 9.1), 0.35)
    people["benefit"] = pd.Series(benefit).round(-1).where((age >= 16) & (people["job"] != "yes"))
    own = people[["wage", "benefit"]].sum(axis=1).groupby(people["household"])
    return people.assign(income=own.transform("sum") / np.sqrt(own.transform("size")))


def persons(people: pd.DataFrame) -> pd.DataFrame:
    """Two areas of each stratum, and some households of each. A register gives everyone's age, sex and dwelling."""
    rng = np.random.default_rng(1)
    homes = people.drop_duplicates("household")
    areas = homes.drop_duplicates(["stratum", "area"]).groupby("stratum").sample(2, random_state=rng)
    homes = (
        homes.merge(areas[["stratum", "area"]]).groupby(["stratum", "area"]).sample(SAMPLED_IN_AREA, random_state=rng)
    )
    rate = 0.88 - 0.2 * (homes["dwelling"] == "flat") - 0.1 * (homes["region"] == "capital")
    homes["responded"], homes["skips"] = rng.random(len(homes)) < rate, rng.random(len(homes))
    frame = people.merge(homes[["household", "responded", "skips"]])
    frame["person"], count = np.arange(1, len(frame) + 1), len(frame)
    frame["weight"] = (frame["areas"] / 2 * AREA_SIZE / SAMPLED_IN_AREA).round(4)

    # High earners refuse more often. Everyone who does is shown a card, and picks a bracket.
    refuses = frame["wage"].notna() & (rng.random(count) < 0.15 + 0.25 * (frame["wage"] >= 40_000))
    bracket = np.searchsorted(BRACKETS, frame["wage"].fillna(0), side="right")
    frame["wage_from"] = pd.Series(BRACKETS[bracket - 1]).where(refuses)
    frame["wage_to"] = pd.Series(BRACKETS[bracket] - 1).where(refuses)
    frame.loc[refuses, "wage"] = REFUSED
    frame.loc[frame["benefit"].notna() & (rng.random(count) < 0.12), "benefit"] = REFUSED
    # Whoever passes over a question is not asked those that depend on it.
    amounts, questions = ["wage", "wage_from", "wage_to", "benefit", "rent"], ["job", "tenure"]
    frame.loc[frame["job"].notna() & (rng.random(count) < 0.04), ["job", *amounts[:-1]]] = None
    frame.loc[frame["skips"] < 0.05, "tenure"] = None
    frame.loc[frame["skips"] < 0.18, "rent"] = None
    frame.loc[~frame["responded"], amounts + questions] = None
    known = ["person", "household", "stratum", "area", "weight", "region", "dwelling", "age", "age_group", "sex"]
    return frame[[*known, "responded", *questions, *amounts]].astype(dict.fromkeys(amounts, "Int64"))


def census(people: pd.DataFrame) -> dict[str, float]:
    incomes = np.sort(people["income"])
    is_poor = people["income"] < 0.6 * np.median(incomes)
    wages = people.groupby("sex")["wage"].mean()
    return {
        "poverty": is_poor.mean(),
        "gini": 2 * np.arange(0.5, len(incomes)) @ incomes / len(incomes) / incomes.sum() - 1,
        "median": np.median(incomes),
        "pay_gap": wages["f"] - wages["m"],
    }


if __name__ == "__main__":
    everyone = population()
    persons(everyone).to_csv(Path(__file__).with_name("persons.csv"), index=False)
    for column in ("age_group", "sex", "region"):
        print(column, everyone[column].value_counts().sort_index().to_dict())
    print(*(f"{name} {value:.6g}" for name, value in census(everyone).items()), sep="\n")
