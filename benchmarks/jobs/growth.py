"""Ten times the rows should cost at most 13 times the time, for each method and for the hard shapes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Measurement, loaded, survey, time_run

X = ["x1", "x2", "x3"]
OPTIONS: dict[str, dict[str, Any]] = {
    "mean": {},
    "median": {},
    "mode": {},
    "ratio": {"auxiliary": "x1"},
    "hot_deck": {},
    "sequential_hot_deck": {"order": "x1"},
    "weighted_hot_deck": {"order": "x1"},
    "nearest": {"match": X},
    "regression": {"predictors": X, "residual": "random"},
    "pmm": {"predictors": X},
    "chained": {"predictors": X},
    "multivariate_normal": {"predictors": X},
}


def with_more(frame: pd.DataFrame, prefix: str, count: int, missing: float = 0) -> pd.DataFrame:
    rng = np.random.default_rng(2)
    values = frame[["x1"]].to_numpy() * rng.lognormal(0, 0.6, (len(frame), count))
    values[rng.random(len(frame)) < missing] = np.nan
    return frame.join(pd.DataFrame(values).add_prefix(prefix))


# Each shape: its share of the usual rows, its records, and the steps to try on it.
SHAPES: dict[str, tuple[float, Callable[[int], pd.DataFrame], dict[str, dict[str, Any]]]] = {
    "": (1, survey, OPTIONS),
    "one class": (1, lambda rows: survey(rows, classes=1), {"hot_deck": {}, "nearest": {"match": X}}),
    "classes of 10": (1, lambda rows: survey(rows, classes=rows // 10), {"hot_deck": {}, "nearest": {"match": X}}),
    "90% missing": (1, lambda rows: survey(rows, missing=0.9), {"hot_deck": {}, "nearest": {"match": X}}),
    "all match values tied": (1, lambda rows: survey(rows).assign(x1=1, x2=1, x3=1), {"nearest": {"match": X}}),
    "8 match variables": (
        0.1,
        lambda rows: with_more(survey(rows), "m", 8),
        {"nearest": {"match": [f"m{i}" for i in range(8)]}},
    ),
    "300 columns, 50 targets": (
        0.1,
        lambda rows: with_more(with_more(survey(rows), "t", 50, 0.2), "other", 243),
        {method: {"impute": [f"t{i}" for i in range(50)]} for method in ("mean", "hot_deck")},
    ),
    "keys of 100 characters": (
        1,
        lambda rows: survey(rows).assign(id=lambda frame: frame.id.astype(str).str.rjust(100, "k")),
        {"hot_deck": {}},
    ),
}


def measure(scale: float) -> Iterator[Measurement]:
    for shape, (share, make, steps) in SHAPES.items():
        rows = int(1_000_000 * scale * share)
        with loaded(make(rows)) as large, loaded(make(rows // 10)) as small:
            for method, options in steps.items():
                step, timings = {"method": method, "impute": "y", "by": "c", **options}, []
                for con in (large, small):
                    seconds, result = time_run(con, 1, design={"weight": "w"}, steps=[step])
                    result.close()
                    timings.append(seconds)
                job = ", ".join(filter(None, [method, f"{rows:,} rows", shape]))
                yield Measurement(job, "a tenth of the rows", timings[0], timings[1], 1 / 13, "")
