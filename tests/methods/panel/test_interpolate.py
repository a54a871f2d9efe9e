"""Interpolation, against a search of each gap's neighbours one by one."""

import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close, query, records

import sqlimpute


def by_search(frame, kind, max_gap):
    filled = frame.y.copy()
    for row in frame[frame.y.isna()].itertuples():
        known = frame[(frame.s == row.s) & frame.y.notna()].sort_values(["x", "id"])
        before, after = known[known.x <= row.x].tail(1), known[known.x > row.x].head(1)
        sides = [(abs(side.x.item() - row.x), side.y.item()) for side in (before, after) if len(side)]
        if len(before) and (kind == "previous" or sides[0][0] == 0):
            used = sides[:1]
        elif kind == "next":
            used = sides[-1:] if len(after) else []
        elif len(sides) < 2 or kind == "previous":
            used = []
        else:
            used = sides if kind == "linear" else [min(sides, key=lambda side: side[0])]
        if used and max(gap for gap, _ in used) <= (max_gap or np.inf):
            filled[row.Index] = np.interp(0, [-used[0][0], used[-1][0]], [used[0][1], used[-1][1]])
    return filled


@pytest.mark.parametrize("max_gap", [None, 3])
@pytest.mark.parametrize("kind", ["linear", "previous", "next", "nearest"])
def test_each_kind_equals_a_search(run, kind, max_gap):
    rng = np.random.default_rng(3)
    y = np.where(rng.random(80) < 0.5, NA, rng.normal(size=80))
    frame = records(s=rng.integers(0, 4, 80), x=rng.integers(0, 30, 80), y=y)
    step = {"method": "interpolate", "impute": "y", "order": "x", "by": "s", "kind": kind, "max_gap": max_gap}
    out = run(frame, steps=[step])
    assert_close(out.numbers("y"), by_search(frame, kind, max_gap))
    assert len(out.reasons()) == np.isnan(out.numbers("y")).sum()


@pytest.mark.spark
def test_times_take_an_interval_and_any_type_is_carried(run):
    at = pd.Timestamp("2024-03-01") + pd.to_timedelta([0, 1, 6, 7], "min")
    frame = records(
        at=at, day=pd.date_range("2024-02-28", periods=4).date, y=[1, None, None, 8], c=["a", None, None, "b"]
    )
    steps = [
        {"method": "interpolate", "impute": "y", "order": "at", "max_gap": "6 minutes"},
        {"method": "interpolate", "impute": "c", "order": "day", "kind": "previous", "max_gap": "1 day"},
    ]
    out = run(frame, steps=steps)
    assert_close(out.numbers("y"), [1, 2, 7, 8])
    assert out.values("c") == ["a", "a", None, "b"]
    assert out.events().query("variable == 'c'").donor_id.tolist() == [1]


def test_in_a_panel_each_unit_is_a_series_along_the_periods(run):
    frame = pd.DataFrame({"id": [1, 1, 1, 2], "t": [202311, 202401, 202402, 202401], "y": [10, NA, 40, NA]})
    out = run(
        frame, period={"column": "t", "unit": "month"}, imputations=2, steps=[{"method": "interpolate", "impute": "y"}]
    )
    assert_close(out.numbers("y"), [10, 30, 40, NA] * 2)


def test_it_compiles_to_a_script(connect):
    con, step = connect("duckdb"), {"method": "interpolate", "impute": "y", "order": "id"}
    con.execute("create or replace table series as from (values (1, 2), (2, null), (5, 4)) v(id, y)")
    con.execute(sqlimpute.compile({"source": "series", "key": "id", "output": "lined", "steps": [step]}, con))
    assert query(con, "select y from lined_data order by id") == [(2,), (2.5,), (4,)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "along which"),
        ({"order": "c"}, "is text"),
        ({"order": "x", "max_gap": "3 days"}, "an interval needs"),
        ({"order": "at", "max_gap": 3}, "Give a unit"),
        ({"order": "at", "max_gap": "1 month"}, "10 minutes"),
        ({"order": "x", "collapse": [[]]}, "no coarser"),
    ],
)
def test_mistakes_are_named(run_here, options, message):
    frame = records(x=[1], c=["a"], at=[pd.Timestamp("2024-01-01")], y=[1.0])
    with pytest.raises(sqlimpute.SpecError, match=message):
        run_here(frame, steps=[{"method": "interpolate", "impute": "y", **options}])
