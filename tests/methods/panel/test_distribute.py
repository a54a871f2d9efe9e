import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close

import sqlimpute

COLUMNS = ["a", "b", "c", "total"]
STEP = {"method": "distribute", "parts": COLUMNS[:3], "total": "total"}
# Stands in for the trend that imputes a missing total.
GUESS = {"method": "value", "impute": "total", "value": "guess"}


def units(*histories):
    """Each history is a unit's rows of a, b, c, total and, optionally, a guess at a missing total."""
    rows = [[i, t, *[*row, NA][:5]] for i, history in enumerate(histories) for t, row in enumerate(history, 1)]
    return pd.DataFrame(rows, columns=["id", "t", *COLUMNS, "guess"])


def check(run, exact, cases):
    frame = units(*(case[:2] for case in cases))
    out = run(frame, period="t", steps=[GUESS, STEP | {"exact": exact}])
    assert_close(out["data"].query("t == 2")[COLUMNS], [case[2] for case in cases])
    return out


def test_parts_that_add_up_to_the_total(run):
    before = [10, 20, 30, 60]
    cases = [
        (before, [NA, NA, NA, 120], [20, 40, 60, 120]),
        (before, [50, NA, NA, 250], [50, 80, 120, 250]),
        (before, [50, NA, NA, NA, 100], [50, 20, 30, 100]),  # an imputed total
        (before, [50, NA, NA, NA, 40], [50, 100, 150, 300]),  # which the reported parts overturn
        (before, [1, 2, 3, NA, 40], [1, 2, 3, 6]),
        (before, [20, NA, NA, NA], [20, 40, 60, 120]),  # no total at all
        (before, [70, NA, NA, 60], [70, NA, NA, 60]),
        ([NA, NA, NA, NA], [1, 2, NA, 9], [1, 2, 6, 9]),  # one part needs no history
        ([NA, NA, NA, NA], [1, NA, NA, 9], [1, NA, NA, 9]),
        ([5, 0, 0, 5], [1, NA, NA, 9], [1, NA, NA, 9]),
        ([5, 0, 0, 5], [9, NA, NA, 9], [9, 0, 0, 9]),
    ]
    out = check(run, True, cases)
    assert out.events("adjusted")[["id", "old_value", "new_value"]].values.tolist() == [
        [3, "40", "300"],
        [4, "40", "6"],
    ]
    said = out.events("unfilled").query("t == 2").groupby("id").reason.first()
    assert "more than the total" in said[6] and "no earlier value" in said[8] and "no shares" in said[9]


def test_parts_that_fall_short_of_the_total(run):
    cases = [
        ([10, 20, 30, 80], [NA, NA, NA, 160], [20, 40, 60, 160]),
        ([10, 20, 30, 80], [30, NA, NA, 200], [30, 48, 72, 200]),  # (a)
        ([30, 10, 10, 100], [54, NA, NA, 100], [54, 18, 18, 100]),  # (b)
        ([30, 10, 10, 100], [70, NA, NA, 100], [70, 10, 10, 100]),  # (c)
        ([10, 20, 30, 80], [160, NA, NA, 200], [160, 16, 24, 200]),  # (d)
        ([10, 20, 30, 80], [30, NA, NA, NA, 200], [30, 48, 72, 200]),
        ([10, 20, 30, 80], [30, NA, NA, NA, 20], [30, 60, 90, 180]),
        ([10, 20, 30, 80], [30, NA, NA, NA], [30, 60, 90, 240]),
        ([10, 0, 0, 80], [5, NA, NA, 80], [5, 0, 0, 80]),
    ]
    check(run, False, cases)


@pytest.mark.spark
def test_shares_roll_on_and_rounded_parts_add_up(run):
    rng = np.random.default_rng(8)
    values = rng.integers(1, 50, (30, 4, 3)).astype(float)
    totals = values.sum(axis=2, keepdims=True)
    values[:, 1:][rng.random((30, 3, 3)) < 0.6] = NA
    frame = units(*np.concatenate([values, totals], axis=2).tolist())
    data = run(frame, period="t", variables={name: {"round": 0} for name in "abc"}, steps=[STEP])["data"]
    got = data[COLUMNS[:3]].to_numpy().reshape(30, 4, 3)
    assert (got == got.round()).all() and (got.sum(axis=2, keepdims=True) == totals).all()
    shares = got[:, :-1] * np.isnan(values[:, 1:])
    rest = totals[:, 1:] - np.nansum(values[:, 1:], axis=2, keepdims=True)
    expected = rest * shares / np.maximum(shares.sum(axis=2, keepdims=True), 1)
    assert (abs(got[:, 1:] - expected)[np.isnan(values[:, 1:])] < 1).all()


@pytest.mark.parametrize(
    ("exact", "expected"),
    [
        (True, [[10, 20, 30, 60], [7, 2, 3, 12], [7, 10, 15, 32]]),
        (False, [[10, 10, 15, 60], [7, 2, 3, 12], [7, 10, 15, NA]]),
    ],
)
def test_imputed_parts_are_scaled_to_the_total(run, exact, expected):
    frame = units([[10, NA, NA, 60]], [[7, NA, NA, 12]], [[7, NA, NA, NA]])
    first = [{"method": "value", "impute": part, "value": value} for part, value in (("b", 10), ("c", 15))]
    out = run(frame, steps=[*first, STEP | {"shares": "imputed", "exact": exact}])
    assert_close(out["data"][COLUMNS], expected)
    assert len(out.events("adjusted")) == (4 if exact else 2)


def test_a_part_that_does_not_apply_counts_as_zero(run_here):
    frame = units([[10, 20, 30, 60], [NA, NA, NA, 100]])
    out = run_here(frame, period="t", variables={"a": {"applies": "t = 1"}}, steps=[STEP])
    assert_close(out["data"][COLUMNS].iloc[1], [NA, 40, 60, 100])


@pytest.mark.parametrize(("options", "words"), [({"total": "a"}, "named twice"), ({"adjust": "value"}, "add up")])
def test_mistakes_are_named(run_here, options, words):
    with pytest.raises(sqlimpute.SpecError, match=words):
        run_here(units([[1, 2, 3, 6]]), period="t", steps=[STEP | options])
