from collections import Counter

import numpy as np
import pytest
from support import NA, records

STEP = {"method": "weighted_hot_deck", "impute": "y", "order": "x"}


def test_each_donor_overlaps_its_recipients_zone(run):
    rng = np.random.default_rng(1)
    frame = records(x=rng.random(300), w=rng.lognormal(size=300), y=np.where(rng.random(300) < 0.4, NA, 1))
    ordered = frame.sort_values("x").set_index("id")
    share = ordered.w / ordered.groupby(ordered.y.isna()).w.transform("sum")
    end = share.groupby(ordered.y.isna()).cumsum()
    donors = run(frame, design={"weight": "w"}, steps=[STEP]).donors()
    assert len(donors) == frame.y.isna().sum()
    assert all(end[d] - share[d] < end[r] + 1e-7 and end[r] - share[r] < end[d] + 1e-7 for r, d in donors.items())


def test_uses_follow_the_weights_exactly_when_zones_fit(run):
    frame = records(x=0, w=[1, 3, 6] + [2] * 20, y=[1, 2, 3] + [NA] * 20)
    assert Counter(run(frame, design={"weight": "w"}, steps=[STEP]).donors().values()) == {1: 2, 2: 6, 3: 12}


def test_it_is_unbiased_for_the_donors_weighted_mean(run_here):
    frame = records(c=np.repeat(range(2000), 5), x=0, w=[1, 2, 5, 3, 1] * 2000, y=[0, 4, 8, NA, NA] * 2000)
    filled = run_here(frame, design={"weight": "w"}, steps=[STEP | {"by": "c"}])["data"].query("y_imputed")
    assert np.average(filled.y, weights=filled.w) == pytest.approx(6, abs=0.15)


def test_it_goes_forward_and_then_back_for_an_eligible_donor(run):
    frame = records(x=0, y=[9, 1, 9, 2, 9] + [NA] * 5)
    assert run(frame, edits={"low": "y < 5"}, steps=[STEP | {"enforce": True}]).values("y")[5:] == [1, 1, 2, 2, 2]
