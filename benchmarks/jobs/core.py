"""Class methods and hot decks beside a plain copy of the table, and ratio beside Banff."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Measurement, loaded, run_peer, survey, time_copy, time_run

STEPS: list[dict[str, Any]] = [
    {"method": "ratio", "auxiliary": "x1"},
    {"method": "mean"},
    {"method": "hot_deck"},
    {"method": "sequential_hot_deck", "order": "x1"},
    {"method": "weighted_hot_deck", "order": "x1"},
]


def time_step(con: Any, step: dict[str, Any], repeats: int = 3) -> tuple[float, Any]:
    return time_run(con, repeats, design={"weight": "w"}, steps=[{"impute": "y", "by": "c", **step}])


def beside_a_copy(con: Any, engine: str, steps: list[dict[str, Any]], repeats: int = 3) -> Iterator[Measurement]:
    copy_seconds, (rows,) = time_copy(con), con.execute("select count(*) from survey").fetchall()[0]
    for step in steps:
        seconds, result = time_step(con, step, repeats)
        with result:
            assert con.execute(f"select count(y) from {result.data.name}").fetchall() == [(rows,)]
        job = f"{step['method']}, {rows:,} rows, {engine}"
        yield Measurement(job, "CREATE TABLE AS", seconds, copy_seconds, 1 / 25, "every gap filled")


def measure(scale: float) -> Iterator[Measurement]:
    frame = survey(int(1_000_000 * scale))
    with loaded(frame) as con:
        yield from beside_a_copy(con, "DuckDB", STEPS)
        seconds, result = time_step(con, STEPS[0])
        banff_seconds, theirs = run_peer("banff_estimator.py", frame, package="banff")
        np.testing.assert_allclose(result.data.df().y[frame.y.isna()], theirs.sort_values("id").y, rtol=1e-9)
        job = f"ratio, {len(frame):,} rows"
        yield Measurement(job, "Banff estimator", seconds, banff_seconds, 20, "every value within 1e-9")
