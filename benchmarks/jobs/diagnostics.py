"""`init` beside mice::md.pattern. That counts the patterns only, where `init` also finds codes and ranks classes."""

from collections.abc import Iterator

import numpy as np

import sqlimpute
from benchmarks.harness import Measurement, fastest, loaded, run_peer, survey


def measure(scale: float) -> Iterator[Measurement]:
    frame, rng = survey(int(1_000_000 * scale)), np.random.default_rng(2)
    for column in ("x1", "x2"):
        frame[column] = frame[column].mask(rng.random(len(frame)) < 0.1)
    con = loaded(frame)
    counts: list[int] = []

    def profile() -> None:
        with sqlimpute.init("survey", con) as result:
            counts[:] = result["patterns"].df().records

    seconds = fastest(profile)
    peer_seconds, theirs = run_peer("md_pattern.R", frame)
    if sorted(counts) != sorted(theirs.records):
        raise AssertionError(f"the patterns differ: {counts} against {list(theirs.records)}")
    job = f"init, {len(frame):,} rows"
    yield Measurement(job, "mice::md.pattern", seconds, peer_seconds, 1, "the same count of each pattern")
