"""previous, previous_mean, auxiliary_trend, chain_link, smoothing and freeze."""

import numpy as np
import pandas as pd
import pytest
from panels import filled, panel, random_panel, reasons
from support import NA, assert_close

WEIGHTED = {"period": "t", "design": {"weight": "w"}}


def step(method, **options):
    return {"method": method, "impute": "y", **options}


def by_period(frame, value_for):
    """Fills each period's gaps in turn. `value_for` sees the period's rows, with the values of the one before."""
    frame = frame.assign(reported=frame.y)
    for t in sorted(frame.t.unique()):
        before, now = frame[frame.t == t - 1].set_index("id"), frame[frame.t == t]
        now = now.assign(**{f"{name}0": now.id.map(before[name]) for name in ("y", "x", "reported")})
        for gap in now[now.y.isna()].itertuples():
            frame.loc[gap.Index, "y"] = value_for(gap, now, frame)
    return frame.y


def previous_mean(gap, now, frame):
    donors = frame[(frame.t == gap.t - 1) & (frame.c == gap.c)].dropna(subset="reported")
    return np.average(donors.reported, weights=donors.w) if len(donors) else NA


def chain_link(gap, now, frame):
    for alike in (now[now.c == gap.c], now):
        pairs, silent = alike.dropna(subset=["y", "reported0"]), alike[alike.y.isna() & alike.y0.notna()]
        if len(pairs) and len(silent):
            link = pairs.w @ pairs.y / (pairs.w @ pairs.y0)
            return link * (silent.w @ silent.y0) / (silent.w @ silent.x) * gap.x
    return NA


def smoothing(gap, now, frame):
    past = frame[(frame.id == gap.id) & (frame.t < gap.t)].dropna(subset="y")
    return np.average(past.y, weights=0.6 ** (gap.t - past.t)) if len(past) else NA


CASES = {
    "previous": ({}, lambda gap, *_: gap.y0),
    "auxiliary_trend": ({"auxiliary": "x"}, lambda gap, *_: gap.y0 / gap.x0 * gap.x),
    "previous_mean": ({"by": "c"}, previous_mean),
    "chain_link": ({"auxiliary": "x", "by": "c", "collapse": [[]]}, chain_link),
    "smoothing": ({"alpha": 0.6}, smoothing),
}
ON_SPARK = ("chain_link", "smoothing")


@pytest.mark.parametrize("method", [pytest.param(m, marks=[pytest.mark.spark] * (m in ON_SPARK)) for m in CASES])
def test_random_panels_equal_a_loop(run, method):
    frame, (options, value_for) = random_panel(11, units=15, periods=5), CASES[method]
    out = run(frame, **WEIGHTED, steps=[step(method, **options)])
    assert_close(out.numbers("y"), by_period(frame, value_for))
    assert out.events("unfilled").reason.str.contains("no (?:row|value|donor|earlier|last)").all()


def test_an_empty_panel_gives_empty_tables(run):
    steps = [step(method, **options) for method, (options, _) in CASES.items()]
    steps += [step("trend"), step("freeze", published="x", open_periods=1), {"method": "outliers", "check": "y"}]
    steps += [{"method": "distribute", "parts": "y", "total": "x"}]
    out = run(random_panel(1)[:0], **WEIGHTED, steps=steps)
    assert out["data"].empty and out["audit"].empty


def test_previous_carries_text_both_ways(run):
    frame = pd.DataFrame({"id": 1, "t": [1, 2, 3, 4, 6], "y": [None, "it's", None, None, None]})
    out = run(frame, period="t", steps=[step("previous"), step("previous", direction="backward")])
    assert out.values("y") == ["it's"] * 4 + [None]


def test_previous_keeps_whole_numbers_whole_and_stops_where_a_cell_does_not_apply(run_here):
    frame = pd.DataFrame({"id": 1, "t": range(5), "y": pd.array([7, None, 9, None, None]), "on": [1, 1, 0, 1, 1]})
    out = run_here(frame, period="t", variables={"y": {"applies": '"on" = 1'}}, steps=[step("previous")])
    assert out.values("y") == [7, 7, 9, None, None] and out["data"].y.dtype.kind == "i"


def test_a_zero_auxiliary_gives_no_trend(run_here):
    frame = panel(a=[5, NA, NA]).assign(x=[0, 2, NA])
    out = run_here(frame, period="t", steps=[step("auxiliary_trend", auxiliary="x", name="s")])
    assert list(reasons(out).values()) == ["s: x is missing or zero in the other period", "s: x is missing"]


def test_smoothing_reaches_across_a_long_absence(run):
    frame = pd.DataFrame({"id": 1, "t": [1, 2, 5000, 9000], "y": [10, 20, NA, NA]})
    out = run(frame, period="t", steps=[step("smoothing", alpha=0.25)])
    assert_close(out.numbers("y"), [10, 20, 18, 18])


def test_freeze_keeps_what_was_published_in_closed_periods(run):
    frame = panel(a=[1, 2, 4, 8], b=[NA, NA, NA, NA], c=[1, NA, None, None]).assign(last=50.0)
    out = run(frame, period="t", steps=[step("freeze", published="last", open_periods=2), step("trend")])
    assert filled(out) == {("b", 1): 50, ("b", 2): 50, ("b", 3): 100, ("b", 4): 200, ("c", 2): 50}
