import logging

import numpy as np
import pandas as pd
import pytest
from panels import filled, panel, random_panel, reasons, trend_by_hand
from support import NA, assert_close, jackknife_variance

import sqlimpute

STEP = {"method": "trend", "impute": "y"}
WEIGHTED = {"period": "t", "design": {"weight": "w"}}


@pytest.mark.parametrize(("lag", "link"), [(1, "ratio_of_means"), (-1, "mean_of_ratios"), (2, "ratio_of_means")])
def test_random_panels_equal_a_loop(run, lag, link):
    frame = random_panel(abs(lag))
    options = {"lag": abs(lag), "direction": "forward" if lag > 0 else "backward", "link": link}
    out = run(frame, **WEIGHTED, steps=[STEP | options | {"by": "c", "collapse": [[]], "min_donors": 3}])
    assert_close(out.numbers("y"), trend_by_hand(frame, lag, [["c"], []], 3, link == "mean_of_ratios"))
    assert set(out.events().level) == {0, 1}


@pytest.mark.spark
def test_a_run_goes_on_from_the_value_written(run):
    frame = random_panel(3)
    steps = [STEP | {"adjust": "value * 1.07", "by": "c", "direction": "backward", "lag": 2}]
    out = run(frame, **WEIGHTED, variables={"y": {"max": 150, "round": -1}}, steps=steps)
    expected = trend_by_hand(frame, -2, [["c"]], finish=lambda y: np.floor(np.minimum(y * 1.07, 150) / 10 + 0.5) * 10)
    assert_close(out.numbers("y"), expected)


def test_a_long_run_costs_no_more_statements_than_a_short_one(run_here, caplog):
    def statements(gaps):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "sqlimpute"):
            out = run_here(panel(a=[2**t for t in range(gaps + 1)], b=[3] + [NA] * gaps), period="t", steps=[STEP])
        assert filled(out)["b", gaps + 1] == 3 * 2.0**gaps
        return len(caplog.records)

    assert statements(120) == statements(2) > 5


def test_zeros_count_and_a_zero_denominator_takes_the_default(run):
    frame = panel(a=[0, 0, 6, 0], b=[4, 0, 2, 0], c=[5, NA, 1, 1], d=[1, 7, NA, NA], e=[NA, NA, NA, NA])
    out = run(frame, period="t", steps=[STEP | {"default": 2}])
    assert filled(out) == pytest.approx({("c", 2): 7, ("d", 3): 14, ("d", 4): 14 / 9})
    assert list(out.events().level.isna()) == [False, True, False]


def test_each_gap_that_is_left_has_its_reason(run):
    frame = panel(a=[0, 5, 6, NA], b=[1, NA, NA, None], c=[None, None, NA, None], d=[None, 2, NA, None])
    out = run(frame, period="t", steps=[STEP | {"name": "s", "where": "id <> 'd'"}])
    assert reasons(out) == {
        ("a", 4): "s: its class has no donor that reported in both periods",
        ("b", 2): "s: its class (t=2) sums to zero in the other period, which gives no link",
        ("b", 3): "s: the unit has no value 1 period earlier",
        ("c", 3): "s: the unit has no row 1 period earlier",
        ("d", 3): "s: `where` (id <> 'd') is not true",
    }


def test_an_enforced_edit_ends_a_run(run):
    frame = panel(a=[1, 2, 4, 1], b=[10, NA, NA, NA])
    out = run(frame, period="t", edits={"small": "y < 30"}, steps=[STEP | {"enforce": True}])
    assert filled(out) == {("b", 2): 20}
    assert "enforced edit" in reasons(out)["b", 3]


def test_imputed_values_start_a_run_but_enter_no_link(run_here):
    frame = panel(a=[10, 20], b=[NA, 90], c=[NA, NA])
    first = {"method": "value", "impute": "y", "value": 5, "where": "t = 1"}
    assert filled(run_here(frame, period="t", steps=[first, STEP]))["c", 2] == 10
    assert filled(run_here(frame, period="t", steps=[first, STEP | {"use_imputed": True}]))["c", 2] == 5 * (110 / 15)
    assert ("c", 2) not in filled(run_here(frame, period="t", steps=[first, STEP | {"start_from": "reported"}]))


def test_a_follow_up_subsample_gives_the_link(run_here):
    frame = panel(a=[10, 20], b=[10, 5], c=[8, NA]).assign(chased=[False, False, False, True, False, False])
    out = run_here(frame, period="t", steps=[STEP | {"donors": "chased"}])
    assert filled(out) == {("c", 2): 4}
    assert out["models"][["class", "term", "value"]].values.tolist() == [["t=2", "donors", 1], ["t=2", "link", 0.5]]


@pytest.mark.parametrize(("trim", "link"), [(0.2, 14 / 3), ([0, 0.45], 7 / 3), (0.19, 23)])
def test_a_mean_of_ratios_is_trimmed(run, trim, link):
    frame = panel(a=[1, 1], b=[1, 2], c=[1, 4], d=[1, 8], e=[1, 100], zero=[0, 3], late=[3, NA])
    out = run(frame, period="t", steps=[STEP | {"link": "mean_of_ratios", "trim": trim}])
    assert filled(out) == pytest.approx({("late", 2): 3 * link})


def test_copies_roll_apart(run):
    frame = pd.concat([panel(a=[1, k, k * k], b=[k, NA, NA]).assign(m=k) for k in (2, 3)])
    data = run(frame, period="t", implicate="m", steps=[STEP])["data"]
    assert list(data[data.y_imputed].y) == [4, 8, 9, 27]


def test_a_script_gives_the_same(run_here, connect):
    con, frame = connect("duckdb"), random_panel(5)
    con.execute("create or replace temp table trend_panel as select * from frame")
    spec = {"source": "trend_panel", "key": "id", "output": "main.trend_script", **WEIGHTED, "steps": [STEP]}
    con.execute(sqlimpute.compile(spec, con))
    assert_close(con.execute("select y from trend_script_data order by id, t").df().y, trend_by_hand(frame))


def _variance_case(seed, units=12):
    frame = random_panel(seed, units=units, periods=4, missing=0.25, absent=0)
    frame.loc[frame.t == 1, "y"] = frame.x + 50
    return frame.assign(h=frame.id % 2, c=frame.id % 4 // 2, w=frame.id % 5 + 1.0)


def _by_brute_force(frame, t, psu, statistic=np.dot, **options):
    now = (frame.t == t).to_numpy()

    def estimate(weights):
        return statistic(trend_by_hand(frame, weights=weights, **options)[now], weights[now])

    return jackknife_variance(estimate, frame.w, frame.h, frame[psu])


@pytest.mark.spark
def test_the_adjusted_variance_equals_dropping_each_unit_from_every_period(run):
    frame = _variance_case(2)
    estimates = [{"name": "e", "total": "y", "variance": "adjusted"}]
    out = run(frame, period="t", design={"weight": "w", "strata": "h"}, steps=[STEP], estimates=estimates)
    assert frame.y.isna().rolling(2).sum().max() == 2
    assert_close(out.estimate().variance, [_by_brute_force(frame, t, "id") for t in (1, 2, 3, 4)])


def test_the_adjusted_variance_follows_classes_clusters_and_means(run_here):
    frame = _variance_case(4, units=32).assign(psu=lambda f: f.id // 4)
    step = STEP | {"by": "c", "collapse": [[]], "min_donors": 9, "link": "mean_of_ratios"}
    design = {"weight": "w", "strata": "h", "psu": "psu"}
    out = run_here(frame, period="t", design=design, steps=[step], estimates=[{"name": "e", "mean": "y"}])
    options = {"levels": [["c"], []], "least": 9, "of_ratios": True}
    expected = [_by_brute_force(frame, t, "psu", lambda y, w: y @ w / w.sum(), **options) for t in (1, 2, 3, 4)]
    assert set(out.events().level) == {0, 1} and set(out.estimate().variance_method) == {"adjusted"}
    assert_close(out.estimate().variance, expected)


def test_the_adjusted_variance_equals_imputing_again_in_each_half_sample(run):
    frame = _variance_case(6, units=16).assign(h=lambda f: f.id // 2)
    frame.loc[(frame.t == 3) & frame.y.notna(), "y"] *= -1  # negative links
    design = {"weight": "w", "strata": "h", "replicates": {"method": "brr", "fay": 0.5}}
    estimates = [{"name": "e", "total": "y", "variance": ["adjusted", "reimpute"]}]
    out = run(frame, period="t", design=design, steps=[STEP], estimates=estimates)
    assert_close(out.estimate(method="adjusted").variance, out.estimate(method="reimpute").variance)


def test_a_unit_that_has_left_still_adds_the_variance_of_its_link(run_here):
    frame = panel(a=[10, 20, None], b=[10, 10, None], c=[NA, 5, 5], d=[NA, 7, 7], gap=[2, NA, NA])
    estimates = [{"name": "e", "total": "y", "where": "id = 'gap'", "variance": ["naive", "adjusted"]}]
    last = (
        run_here(frame, period="t", steps=[STEP], estimates=estimates)["e"].query("t == 3").set_index("variance_method")
    )
    # Dropping a or b from the five units of period 2 moves the link from 1.5 to 1 or 2, and the value by 1.
    assert last.variance["adjusted"] - last.variance["naive"] == pytest.approx(4 / 5 * 2)


def test_the_adjusted_variance_warns_of_an_imputed_start(run_here):
    steps = [{"method": "mean", "impute": "y", "where": "t = 1"}, STEP]
    out = run_here(
        panel(a=[1, 2], b=[2, 3], c=[NA, NA]), period="t", steps=steps, estimates=[{"name": "e", "total": "y"}]
    )
    assert out.warned("2_trend", "takes as fixed")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"steps": [STEP]}, "Add `period`"),
        ({"period": "t", "steps": [STEP | {"trim": 0.1}]}, "only a mean of ratios"),
        ({"period": "t", "steps": [STEP | {"lag": 0}]}, "lag"),
    ],
)
def test_mistakes_are_named(run_here, spec, words):
    with pytest.raises(sqlimpute.SpecError, match=words):
        run_here(panel(a=[1]), **spec)
