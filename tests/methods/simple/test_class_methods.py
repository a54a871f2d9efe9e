"""value, mean, median, mode and ratio."""

import datetime

import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close, records

import sqlimpute

WEIGHTED = {"weight": "w"}


def weighted_median(values, weights):
    """With whole weights, it is the plain median of the repeated values."""
    return np.median(np.repeat(values, weights))


def heaviest(values, weights):
    return np.bincount(values.astype(int), weights).argmax()


def weighted_mean(values, weights):
    return np.average(values, weights=weights)


@pytest.mark.spark
def test_class_values_equal_a_direct_calculation(run):
    rng, direct = np.random.default_rng(1), {"mean": weighted_mean, "median": weighted_median, "mode": heaviest}
    y = np.where(rng.random(400) < 0.3, NA, rng.integers(0, 6, 400))
    frame = records(c=rng.integers(0, 25, 400), w=rng.integers(1, 4, 400), **dict.fromkeys(direct, y))
    out = run(frame, design=WEIGHTED, steps=[{"method": name, "impute": name, "by": "c"} for name in direct])
    for name, calculate in direct.items():
        by_class = {c: calculate(rows[name].to_numpy(), rows.w.to_numpy()) for c, rows in frame.dropna().groupby("c")}
        assert_close(out.numbers(name), frame[name].fillna(frame.c.map(by_class)))


def test_an_even_split_survives_inexact_weights(run):
    frame = records(w=[0.1, 0.2, 0.3, 1], y=[1, 2, 10, NA])
    assert run(frame, design=WEIGHTED, steps=[{"method": "median", "impute": "y"}]).values("y")[-1] == 6


@pytest.mark.parametrize(
    "values",
    [["b", "B", "a", "b", "B"], [True, False], [datetime.date(2024, 2, 1), datetime.date(2023, 5, 1)]],
    ids=str,
)
def test_tied_modes_go_to_the_smallest(run, values):
    filled = run(records(y=[*values, None]), steps=[{"method": "mode", "impute": "y"}]).values("y")
    assert filled[-1] == filled[values.index(min(values))]


def test_ratio_sums_over_complete_pairs(run):
    frame = records(w=[1, 2, 9, 9, 1], x=[10, 20, NA, 500, 7], y=[30, 20, 999, NA, NA])
    out = run(frame, design=WEIGHTED, steps=[{"method": "ratio", "impute": "y", "auxiliary": "x"}])
    assert_close(out.numbers("y")[3:], [500 * 70 / 50, 7 * 70 / 50])
    assert_close(out["models"].value, [70 / 50])


def test_a_zero_denominator_collapses_and_then_takes_the_default(run):
    frame = records(
        g=list("aaabbbbc"), c=list("ppqrrrrs"), x=[0, 5, 2, 0.1, 0.2, -0.3, 4, NA], y=[1, NA, 7, 1, 1, 1, NA, NA]
    )
    step = {"method": "ratio", "impute": "y", "auxiliary": "x", "by": "c", "collapse": [["g"]], "default": 3}
    out = run(frame, steps=[step])
    assert_close(out.numbers("y")[[1, 6, 7]], [5 * 8 / 2, 12, NA])
    assert_close(out.events().level.astype(float), [1, NA])
    assert out.reasons() == {8: "1_ratio: x is missing"}


def test_value_takes_a_proxy_and_keeps_whole_numbers_whole(run):
    frame = records(y=pd.array([1, None, None], "Int32"), proxy=pd.array([5, 6, None], "Int32"))
    out = run(frame, steps=[{"method": "value", "impute": "y", "value": "proxy + 1"}])
    assert out.values("y") == [1, 7, None] and str(out.result.data.arrow().schema.field("y").type) == "int32"
    assert run(frame, steps=[{"method": "value", "impute": "y", "value": "proxy / 4"}]).values("y") == [1, 1.5, None]


def test_value_of_the_wrong_kind_is_refused(run_here):
    with pytest.raises(sqlimpute.SpecError, match="is text, but 'y' is float"):
        run_here(records(y=[1, NA]), steps=[{"method": "value", "impute": "y", "value": "'none'"}])
