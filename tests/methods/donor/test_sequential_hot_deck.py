import numpy as np
import pytest
from support import NA, records

import sqlimpute

STEP = {"method": "sequential_hot_deck", "impute": "y"}


@pytest.mark.spark
def test_it_is_a_forward_fill_within_sorted_classes(run):
    rng = np.random.default_rng(1)
    y = np.where(rng.random(200) < 0.6, NA, rng.random(200))
    frame = records(c=rng.integers(0, 4, 200), x=np.where(rng.random(200) < 0.1, NA, rng.integers(0, 20, 200)), y=y)
    expected = frame.sort_values(["x", "id"]).groupby("c").y.transform(lambda y: y.ffill().bfill()).sort_index()
    assert run(frame, steps=[STEP | {"by": "c", "order": "x"}]).values("y") == list(expected)


def test_leading_gaps_and_empty_classes_take_start(run):
    out = run(records(c=list("aaab"), y=[NA, 5, NA, NA]), steps=[STEP | {"by": "c", "start": 2.5}])
    assert out.values("y") == [2.5, 5, 5, 2.5]
    assert list(out.events().donor_id.isna()) == [True, False, True]


@pytest.mark.parametrize("start", [None, -1])
def test_it_goes_back_and_then_forward_for_an_eligible_donor(run, start):
    rng = np.random.default_rng(2)
    frame = records(y=np.where(rng.random(900) < 0.1, NA, rng.permutation(900)), cap=rng.choice([2, 30, 900], 900))
    donors, expected = frame.dropna(), frame.y.copy()
    for gap in frame[frame.y.isna()].itertuples():
        eligible = donors[donors.y <= gap.cap]
        earlier = eligible.y[eligible.id < gap.id]
        expected[gap.Index] = earlier.iloc[-1] if len(earlier) else start or eligible.y.iloc[0]
    out = run(frame, edits={"cap": "y <= cap"}, steps=[STEP | {"enforce": True, "start": start}])
    assert out.values("y") == list(expected)


def test_start_must_fit_the_target(run_here):
    with pytest.raises(sqlimpute.SpecError, match="start"):
        run_here(records(y=[1, NA]), steps=[STEP | {"start": "'none'"}])
