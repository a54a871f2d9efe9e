import numpy as np
import pytest
from panels import filled, panel
from support import NA, assert_close, records

import sqlimpute

STEP = {"method": "outliers", "check": "y"}


def effects_and_bounds(y, x=None, rule="hidiroglou_berthelot", u=0.5, a=0.05, c=4):
    effect = y if x is None else y / x
    if rule == "chebyshev":
        return effect, effect.mean() - c * effect.std(ddof=1), effect.mean() + c * effect.std(ddof=1)
    if rule == "hidiroglou_berthelot" and x is not None:
        middle = np.median(effect)
        effect = np.where(effect < middle, 1 - middle / effect, effect / middle - 1) * np.maximum(x, y) ** u
    q1, median, q3 = np.quantile(effect, [0.25, 0.5, 0.75], method="weibull")
    least = abs(a * median) if rule == "hidiroglou_berthelot" else 0
    return effect, median - c * max(median - q1, least), median + c * max(q3 - median, least)


@pytest.mark.parametrize(
    ("against", "options"),
    [
        pytest.param("x", {"u": 0.3, "c": 3}, marks=pytest.mark.spark),
        (None, {"a": 0.6, "c": 2}),
        ("x", {"rule": "quartile", "c": 2.5}),
        ("x", {"rule": "chebyshev", "c": 1.5}),
    ],
)
def test_bounds_and_effects_equal_numpy(run, against, options):
    rng, sizes = np.random.default_rng(4), [2, 3, 4, 5, 6, 41, 100]
    x = rng.lognormal(3, 1, sum(sizes))
    frame = records(g=np.repeat(sizes, sizes), x=x, y=x * np.exp(0.3 * rng.standard_t(3, len(x))))
    out = run(frame, steps=[STEP | {"against": against, "by": "g"} | options])
    models, expected = out["models"].set_index(["class", "term"]).value, {}
    for g, rows in frame.groupby("g"):
        effect, lower, upper = effects_and_bounds(rows.y.to_numpy(), against and rows.x.to_numpy(), **options)
        assert_close([models[f"g={g}", term] for term in ("lower", "upper", "records")], [lower, upper, g])
        expected |= {i: e for i, e in zip(rows.id, effect, strict=True) if not lower <= e <= upper}
    flagged = out.events("flagged")
    assert len(expected) > 3 and dict(zip(flagged.id, flagged.distance, strict=True)) == pytest.approx(expected)


def test_a_range_is_strict_and_ratios_need_positive_values(run):
    frame = records(y=[1, 2, 4, 5, 0, -9, 9, NA, 0.6], x=[2, 2, 2, 2, 2, 2, 0, 2, 0.1 * 3])
    out = run(frame, steps=[STEP | {"against": "x", "rule": "range", "lower": 1, "upper": 2}])
    assert list(out.events("flagged").id) == [1, 4]
    assert [reason[:15] for reason in out.events("flagged").reason] == ["below the lower", "above the upper"]
    assert out["models"].set_index("term").value["skipped"] == 3


@pytest.mark.parametrize("rule", ["hidiroglou_berthelot", "quartile", "chebyshev"])
def test_ratios_that_differ_only_by_rounding_are_no_outliers(run_here, rule):
    x = np.arange(1, 200) / 10
    assert run_here(records(x=x, y=x * 1.1), steps=[STEP | {"against": "x", "rule": rule}]).events("flagged").empty


@pytest.mark.parametrize(("action", "wild", "gap"), [("flag", 1000, 145), ("exclude", 1000, 2.5), ("impute", 2.5, 2.5)])
def test_actions(run, action, wild, gap):
    steps = [STEP | {"rule": "range", "upper": 10, "action": action}, {"method": "mean", "impute": "y"}]
    out = run(records(y=[1, 2, 3, 4, 2, 3, 1000, NA]), steps=steps)
    assert out.values("y")[-2:] == [wild, gap]
    assert list(out.events("flagged").old_value) == ["1000"] and list(out["summary"].flagged) == [1, 0]


def test_a_flag_changes_nothing(run):
    frame = records(y=[1, 2, 3, 4, 5, 6, 1000], z=[-900, 2, 3, 4, 5, 6, 7])
    out = run(frame, steps=[STEP | {"check": ["y", "z"]}])
    assert out["data"].equals(frame)
    assert out.events("flagged")[["id", "variable"]].values.tolist() == [[1, "z"], [7, "y"]]


def test_an_excluded_outlier_enters_neither_of_its_links(run_here):
    frame = panel(a=[10, 20, 40], wild=[10, 900, 10], late=[3, NA, NA])
    steps = [STEP | {"rule": "range", "upper": 100, "action": "exclude"}, {"method": "trend", "impute": "y"}]
    assert filled(run_here(frame, period="t", steps=steps)) == {("late", 2): 6, ("late", 3): 12}


def test_imputed_values_are_not_judged(run_here):
    steps = [{"method": "value", "impute": "y", "value": 99}, STEP | {"rule": "range", "upper": 10}]
    assert list(run_here(records(y=[1, 50, NA]), steps=steps).events("flagged").id) == [2]


def test_small_classes_collapse_or_are_reported(run):
    frame = records(g=["a"] * 9 + ["b"] * 2, y=[1, 2, 3, 4, 5, 6, 7, 8, 90, 5, 80])
    step = STEP | {"by": "g", "min_donors": 5}
    flagged = run(frame, steps=[step | {"collapse": [[]]}]).events("flagged")
    assert flagged[["id", "level"]].values.tolist() == [[9, 0], [11, 1]]
    assert run(frame, steps=[step]).warned("was not checked", "g=b")


def test_where_narrows_the_judged_and_donors_the_bounds(run_here):
    frame = records(y=[1, 2, 3, 50, 60, 70])
    out = run_here(frame, steps=[STEP | {"donors": "id <= 3", "where": "id <> 5"}])
    assert list(out.events("flagged").id) == [4, 6]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "range"}, "needs a bound"),
        ({"lower": 1}, "takes only u, a, c"),
        ({"rule": "range", "lower": 2, "upper": 1}, "Swap them"),
        ({"check": "flag"}, "Only numbers"),
        ({"check": "why"}, "no column 'why'"),
    ],
)
def test_mistakes_are_named(run_here, options, words):
    with pytest.raises(sqlimpute.SpecError, match=words):
        run_here(records(y=[1], flag=[True]), steps=[STEP | options])
