from collections import Counter

import numpy as np
import pytest
from support import NA, records

STEP = {"method": "hot_deck", "impute": "y"}


@pytest.mark.spark
def test_donors_are_drawn_by_weight(run):
    frame = records(w=[1, 3, 0, 6] + [1] * 4000, y=[1, 2, 3, 4] + [NA] * 4000)
    uses = Counter(run(frame, design={"weight": "w"}, steps=[STEP]).donors().values())
    assert [uses[donor] / 4000 for donor in (1, 2, 3, 4)] == pytest.approx([0.1, 0.3, 0, 0.6], abs=0.025)
    assert 3 not in uses


def test_unweighted_draws_ignore_the_design(run):
    frame = records(w=[1, 99] + [1] * 2000, y=[0, 1] + [NA] * 2000)
    out = run(frame, design={"weight": "w"}, steps=[STEP | {"weighted": False}])
    assert out.numbers("y").mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(("donors", "gaps"), [(7, 3), (7, 7), (4, 11)])
def test_without_replacement_uses_differ_by_one_at_most(run, donors, gaps):
    out = run(records(y=[*range(donors)] + [NA] * gaps), steps=[STEP | {"replace": False}])
    uses = np.bincount(list(out.donors().values()), minlength=donors + 1)[1:]
    assert uses.sum() == gaps and uses.max() - uses.min() <= 1


@pytest.mark.spark
def test_max_uses_counts_over_all_levels(run):
    frame = records(c=list("aaaaaaaabb"), y=[1, 2] + [NA] * 6 + [3, NA])
    out = run(frame, steps=[STEP | {"by": "c", "collapse": [[]], "max_uses": 2}])
    assert Counter(out.donors().values()) == {1: 2, 2: 2, 9: 2}
    assert list(out.events().sort_values("level").level) == [0] * 5 + [1]
    assert list(out.reasons().values()) == ["1_hot_deck: its class had no donor left"]


def test_max_uses_still_draws_by_weight(run):
    frame = records(c=np.repeat(range(1500), 3), w=[1, 3, 1] * 1500, y=[0, 1, NA] * 1500)
    data = run(frame, design={"weight": "w"}, steps=[STEP | {"by": "c", "max_uses": 1}])["data"]
    assert data.y[data.y_imputed].mean() == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize("unsuitable", [2, 3000])
def test_suitable_donors_are_still_drawn_by_weight(run_here, unsuitable):
    frame = records(w=[1, 3] + [9] * unsuitable + [1] * 1200, y=[0, 1] + [5] * unsuitable + [NA] * 1200)
    data = run_here(frame, design={"weight": "w"}, edits={"low": "y < 2"}, steps=[STEP | {"enforce": "low"}])["data"]
    assert data.y_imputed.sum() == 1200
    assert data.y[data.y_imputed].mean() == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize("unsuitable", [1, 300])
def test_uses_stay_even_among_suitable_donors(run, unsuitable):
    frame = records(y=[1] * 4 + [5] * unsuitable + [NA] * 11)
    out = run(frame, edits={"low": "y < 2"}, steps=[STEP | {"replace": False, "enforce": True}])
    assert sorted(Counter(out.donors().values()).values()) == [2, 3, 3, 3]


def test_a_refused_turn_is_not_a_use(run):
    frame = records(y=[1] * 3 + [5] * 60 + [NA] * 8)
    out = run(frame, edits={"low": "y < 2"}, steps=[STEP | {"max_uses": 2, "enforce": True}])
    assert Counter(out.donors().values()) == {1: 2, 2: 2, 3: 2}
