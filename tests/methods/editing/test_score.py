import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close, records


@pytest.mark.spark
def test_the_review_list_equals_a_direct_calculation(run):
    rng = np.random.default_rng(0)
    frame = records(w=rng.uniform(1, 9, 30), g=rng.choice(["a", "b"], 30), last=rng.lognormal(3, 1, 30))
    frame["y"] = (frame["last"] * rng.lognormal(0, 0.5, 30)).mask(frame.id == 3)
    step = {"method": "score", "check": "y", "expected": "last", "by": "g", "threshold": 0.02}
    out = run(frame, design={"weight": "w"}, steps=[step])
    scores = frame.w * (frame.y - frame["last"]).abs() / (frame.w * frame["last"]).groupby(frame.g).transform("sum")
    listed = scores[scores > 0.02].sort_values(ascending=False)
    assert 3 < len(listed) < 25 and out["review"].id.tolist() == frame.id[listed.index].tolist()
    assert_close(out["review"].score, listed)
    assert sorted(out.events("flagged").id) == sorted(out["review"].id)
    pd.testing.assert_frame_equal(out["data"], frame, check_dtype=False)


def test_in_a_panel_a_total_lies_within_its_period_and_a_value_with_no_score_warns(run):
    frame = pd.DataFrame({"id": [1, 2, 3] * 2, "t": [1] * 3 + [2] * 3, "y": [10, 30, NA, 30, 30, 5]})
    out = run(frame, period="t", steps=[{"method": "score", "check": "y", "expected": "previous(y)", "where": "t > 1"}])
    assert out["review"][["id", "t", "score"]].values.tolist() == [[1, 2, 0.5]]
    assert out.warned("no score", "id=3, t=2")
