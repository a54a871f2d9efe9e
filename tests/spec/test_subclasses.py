"""A subclass of a public step is the caller's own."""

from support import NA, records

import sqlimpute
from sqlimpute.steps import Mean


def test_a_subclass_works_in_a_spec_and_leaves_the_built_in_step_alone():
    class RegionalMean(Mean):
        note: str = ""

    plain = sqlimpute.Spec(source="t", steps=[{"method": "mean", "impute": "y"}])
    assert type(plain.steps[0]) is Mean
    spec = sqlimpute.Spec(source="t", key="id", steps=[RegionalMean(impute="y", note="ours")])
    assert type(spec.steps[0]) is RegionalMean
    with sqlimpute.run(spec, tables={"t": records(y=[1.0, NA, 5.0])}) as result:
        assert result.data.df().y.tolist() == [1, 3, 5]
