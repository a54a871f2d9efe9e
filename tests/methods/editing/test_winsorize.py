import numpy as np
import pytest
from support import NA, assert_close, jackknife_variance, records


@pytest.mark.spark
def test_the_excess_is_divided_by_the_weight(run):
    frame = records(
        w=[1, 10, 10, 0.5, 4, 4], y=[500, 500, 90, 500, 500, 500], k=[200] * 5 + [NA], asked=[1, 1, 1, 1, 0, 1]
    )
    steps = [{"method": "winsorize", "impute": "y", "max": "k"}]
    out = run(frame, design={"weight": "w"}, variables={"y": {"applies": "asked = 1"}}, steps=steps)
    assert out.values("y") == [500, 230, 90, 500, 500, 500]
    assert out.events("adjusted")[["id", "old_value", "new_value"]].values.tolist() == [[2, "500", "230"]]
    assert not any(out.values("y_imputed")) and out.warned("`k` is NULL", "id=6")


def test_a_replicate_winsorizes_by_the_samples_weight(run):
    frame = records(w=[2.0, 3, 4, 5, 6], y=[100, 5, NA, 8, 11])
    steps = [{"method": "mean", "impute": "y"}, {"method": "winsorize", "impute": "y", "max": 12}]
    out = run(frame, design={"weight": "w"}, steps=steps, estimates=[{"name": "e", "total": "y"}])

    def total(w):
        y = frame.y.fillna(np.average(frame.y.dropna(), weights=w[frame.y.notna()]))
        return w @ np.minimum(y, 12 + (y - 12) / frame.w)

    assert_close(out["e"].variance, [jackknife_variance(total, frame.w, np.ones(5), frame.id)])
    assert out.values("y_imputed") == [False, False, True, False, False]
