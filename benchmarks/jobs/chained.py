"""Chained equations beside mice: 200,000 rows, 10 variables, 5 of them 15% missing, 5 copies and 5 rounds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import Measurement, loaded, run_peer, time_run

TARGETS = [f"y{i}" for i in range(1, 6)]
PREDICTORS = [f"x{i}" for i in range(1, 6)]
# Our model, mice's name for it, and the aim.
MODELS = [("linear", "norm", 5), ("pmm", "pmm", 1), ("logistic", "logreg", 1)]


def correlated(rows: int, *, binary: bool) -> pd.DataFrame:
    """Normal variables with a factor in common. The targets go missing more often where x1 is high."""
    rng = np.random.default_rng(1)
    common = rng.normal(size=rows)
    frame = pd.DataFrame({name: 0.7 * common + 0.7 * rng.normal(size=rows) for name in PREDICTORS + TARGETS})
    for name in TARGETS:
        values = (frame[name] > 0).astype(float) if binary else frame[name]
        frame[name] = values.mask(rng.random(rows) < 0.1 + 0.1 * (frame.x1 > 0))
    return frame.assign(id=np.arange(1, rows + 1))


def measure(scale: float) -> Iterator[Measurement]:
    rows = int(200_000 * scale)
    for model, theirs, aim in MODELS:
        frame = correlated(rows, binary=model == "logistic")
        step = {"method": "chained", "impute": TARGETS, "predictors": PREDICTORS}
        with loaded(frame) as con:
            seconds, result = time_run(con, 1, imputations=5, steps=[step | {"models": dict.fromkeys(TARGETS, model)}])
            with result:
                data = result.data.df()
        drawn = {name: data[data[f"{name}_imputed"]] for name in TARGETS}
        found = [(cells[name].mean(), cells[name].corr(cells.x1)) for name, cells in drawn.items()]
        peer_seconds, expected = run_peer("mice_chained.R", frame, theirs)
        gap = np.abs(np.array(found) - expected.to_numpy()).max()
        if gap > 3 / np.sqrt(0.15 * rows):
            raise AssertionError(f"the {model} draws differ from mice's by {gap:.3f}")
        agreement = f"the draws' means and correlations agree to {gap:.3f}"
        job = f"Chained equations, {model}, {rows:,} x 10, 5 copies"
        yield Measurement(job, f"mice `{theirs}`", seconds, peer_seconds, aim, agreement)
