"""Editing steps that are fitted on some records, and applied to others."""

import fitted
import numpy as np
import pytest
from support import NA, assert_close, records

from sqlimpute.execution.session import open_session
from sqlimpute.pipeline.runner import steps_of

OUTLIERS = {"method": "outliers", "check": "y", "action": "impute"}


def flagged(audit):
    return audit[audit.status == "flagged"]


def test_new_values_are_judged_by_the_training_bounds(con):
    # Class a has the quartiles 2, 4 and 6, so the bounds 0 and 8. All nine values have 2.5, 5 and 53.5.
    training = records(c=list("aaaaaaabb"), y=[1.0, 2, 3, 4, 5, 6, 7, 100, 200])
    steps = [OUTLIERS | {"rule": "quartile", "c": 2, "by": "c", "collapse": [[]], "min_donors": 3}]
    new = records(c=list("aaabbzz"), y=[8, 9, -1, 102, 103, 102, 103.0])
    data, audit = fitted.apply(fitted.fit(training, steps=steps), new, con, steps=steps)
    assert_close(data.y, [8, NA, NA, 102, NA, 102, NA])
    assert list(flagged(audit).level) == [0, 0, 1, 1]


@pytest.mark.parametrize("options", [{"against": "x", "c": 2}, {"rule": "chebyshev", "c": 1}])
def test_on_some_training_rows_it_equals_a_run(run_here, options):
    rng = np.random.default_rng(1)
    frame = records(g=rng.integers(0, 3, 60), x=rng.lognormal(size=60), y=rng.lognormal(size=60))
    steps = [OUTLIERS | {"by": "g", **options}]
    whole = run_here(frame, steps=steps).events("flagged").query("id <= 30")
    _, audit = fitted.apply(fitted.fit(frame, steps=steps), frame[:30], steps=steps)
    assert list(flagged(audit).id) == list(whole.id) != []
    assert_close(flagged(audit).distance, whole.distance)


def test_a_range_holds_in_a_class_that_training_lacked():
    steps = [OUTLIERS | {"rule": "range", "upper": 5, "by": "c"}]
    model = fitted.fit(records(c=["a"], y=[1.0]), steps=steps)
    assert_close(fitted.apply(model, records(c=["z", "z"], y=[5.0, 6]), steps=steps)[0].y, [5, NA])


LEARNING_NOTHING = {
    "edits": {"sum": "a + b = t", "small": "a <= 10"},
    "steps": [
        {"method": "prorate", "parts": ["a", "b"], "total": "t", "change": "all", "where": "id = 3"},
        {"method": "locate_errors"},
        {"method": "deduce"},
    ],
}


def test_steps_that_work_from_the_edits_need_no_tables():
    assert fitted.fit(records(a=[1.0], b=2.0, t=3.0), **LEARNING_NOTHING) == {}
    data, _ = fitted.apply({}, records(a=[NA, 50, 1], b=[2.0, 2, 3], t=[3.0, 7, 8]), **LEARNING_NOTHING)
    assert_close(data.a, [1, 5, 2])


@pytest.mark.parametrize("panel", [{}, {"period": "month"}])
def test_only_a_panel_keeps_them_from_being_fitted(panel):
    steps = [*LEARNING_NOTHING["steps"], OUTLIERS | {"check": "a"}]
    spec = {"source": "survey", "key": "id", **LEARNING_NOTHING, "steps": steps, **panel}
    with open_session(spec, None, {"survey": records(a=[1.0], b=2.0, t=3.0, month=1)}) as session:
        reasons = [step.why_not_fittable(session.job) for step in steps_of(session.job).values()]
    assert [reason is None for reason in reasons] == [not panel] * 4
