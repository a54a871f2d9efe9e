"""The `require` limits stop a run at their edge, and not before."""

import pytest
from support import NA, records

import sqlimpute

FRAME = records(x=[1, NA, 3, 4], y=[1, NA, NA, 4], z=[1, 2, 3, 4])
STEPS = {"method": "mean", "impute": ["x", "y"]}


def test_limits_that_are_just_met(run):
    out = run(FRAME, steps=STEPS, require={"min_rows": 4, "max_imputed_share": {"x": 0.25, "Y": 0.5}})
    assert len(out["audit"]) == 3


@pytest.mark.parametrize(
    ("require", "error", "words"),
    [
        ({"min_rows": 5}, sqlimpute.DataError, "min_rows is 5, but the source has fewer: 4"),
        ({"max_imputed_share": {"x": 0.25, "y": 0.4}}, sqlimpute.DataError, r"share\.y is 0.4.*y has 2 of 4"),
        ({"max_imputed_share": {"z": 0.1}}, sqlimpute.SpecError, "no step fills 'z'"),
        ({"max_imputed_share": {"q": 0.1}}, sqlimpute.SpecError, "no column 'q'"),
        ({"max_imputed_share": {"x": 25}}, sqlimpute.SpecError, r"require\.max_imputed_share\.x"),
    ],
)
def test_limits_that_are_not(run_here, require, error, words):
    with pytest.raises(error, match=words):
        run_here(FRAME, steps=STEPS, require=require)
