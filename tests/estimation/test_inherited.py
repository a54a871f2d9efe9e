"""Values that depend on other imputed values, or on a bound."""

import numpy as np
from support import NA, assert_close, jackknife_variance, records

Y = np.array([1, 5, 20, 9, NA, NA, NA, NA])
MEAN = {"method": "mean", "impute": "y"}


def test_a_value_deduced_from_an_imputed_one_has_its_variance(run):
    def total_of_z(w):
        return np.sum(w * (30 - np.nan_to_num(Y, nan=np.average(Y[:4], weights=w[:4]))))

    spec = {"edits": {"sum": "y + z = 30"}, "steps": [MEAN, {"method": "deduce"}]}
    table = run(records(y=Y, z=30 - Y), estimates={"name": "e", "total": "z"}, **spec)["e"]
    assert list(table.variance_method) == ["reimpute"]
    assert_close(table.variance, [jackknife_variance(total_of_z, np.ones(8), np.zeros(8), np.arange(8))])


def test_adjusted_says_what_it_does_not_follow(run):
    spec = {"estimates": {"name": "e", "total": "y", "variance": "adjusted"}}
    twice = [MEAN | {"where": "id < 7"}, MEAN | {"use_imputed": True}]
    assert run(records(y=Y), steps=twice, **spec).warned("step 2_mean reads 'y'")
    assert run(records(y=Y), steps=MEAN, variables={"y": {"max": 2}}, **spec).warned("held at a bound")
    assert not run(records(y=Y), steps=MEAN, variables={"y": {"max": 50}}, **spec).warnings
