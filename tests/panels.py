"""Small panels for the tests of periodic surveys."""

import numpy as np
import pandas as pd


def panel(**units):
    """One row per unit and period `t`, from 1. In a unit's series, NaN is a gap and None is a period with no row."""
    rows = [(unit, t, y) for unit, series in units.items() for t, y in enumerate(series, 1) if y is not None]
    return pd.DataFrame(rows, columns=["id", "t", "y"]).astype({"y": float})


def random_panel(seed, units=24, periods=7, missing=0.35, absent=0.08):
    """Whole numbers `y` with gaps, an auxiliary `x`, a weight `w` and a class `c` that units sometimes change."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame([(i, t) for i in range(units) for t in range(1, periods + 1)], columns=["id", "t"])
    size = len(frame)
    frame["c"] = (frame.id + (rng.random(size) < 0.1)) % 3
    frame["w"] = rng.integers(1, 9, size).astype(float)
    frame["x"] = rng.integers(1, 30, size).astype(float)
    frame["y"] = np.where(rng.random(size) < missing, np.nan, rng.integers(20, 200, size))
    return frame[rng.random(size) >= absent].reset_index(drop=True)


def filled(out, status="imputed"):
    events = out.events(status)
    return dict(zip(zip(events.id, events.t, strict=True), events.new_value.astype(float), strict=True))


def reasons(out):
    events = out.events("unfilled")
    return dict(zip(zip(events.id, events.t, strict=True), events.reason, strict=True))


def trend_by_hand(frame, lag=1, levels=((),), least=1, of_ratios=False, finish=lambda value: value, weights=None):
    """The completed `y`, one gap at a time. A negative lag goes backward."""
    frame = frame.assign(w=frame.w if weights is None else weights)
    rows = {(row.id, row.t): row for row in frame.itertuples()}
    values = {key: row.y for key, row in rows.items()}
    pairs = [(row, rows[i, t - lag].y) for (i, t), row in rows.items() if (i, t - lag) in rows]
    pairs = [(row, before) for row, before in pairs if not np.isnan(row.y + before)]
    for gap in sorted(frame[frame.y.isna()].itertuples(), key=lambda row: row.t * lag):
        start = values.get((gap.id, gap.t - lag), np.nan)
        for by in levels:
            alike = [(r.w, r.y, b) for r, b in pairs if all(getattr(r, k) == getattr(gap, k) for k in ("t", *by))]
            if len(alike) >= least:
                w, now, before = np.array(alike).T
                link = np.average(now / before, weights=w) if of_ratios else w @ now / (w @ before)
                values[gap.id, gap.t] = finish(start * link)
                break
    return np.array(list(values.values()))
