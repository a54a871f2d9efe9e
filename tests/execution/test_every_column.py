"""impute: "*"."""

import pytest
from support import NA, records

import sqlimpute

FRAME = records(w=[1, 1, 2], g=[1, 1, 1], x=[1, 2, 3], y=[2, NA, 5], label=["a", None, "a"], nested=[[1], None, [2]])


def targets(out):
    return out["summary"].variable.tolist()


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"method": "mean"}, ["g", "x", "y"]),
        ({"method": "mode", "by": "g"}, ["x", "y", "label"]),
        ({"method": "ratio", "auxiliary": "x + 1"}, ["g", "y"]),
        ({"method": "regression", "predictors": "x", "by": "g"}, ["y"]),
        ({"method": "hot_deck", "impute": ["nested", "*"]}, ["nested", "g", "x", "y", "label"]),
    ],
)
def test_a_star_is_every_column_that_the_method_can_take(run_here, step, expected):
    assert targets(run_here(FRAME, design={"weight": "w"}, steps={"impute": "*", **step})) == expected


def test_a_later_star_fills_what_an_earlier_one_could_not_take(run):
    steps = [{"method": "mean", "impute": "*"}, {"method": "mode", "impute": "*"}]
    out = run(FRAME.drop(columns="nested"), design={"weight": "w"}, steps=steps)
    assert (out.values("y"), out.values("label")) == ([2, 4, 5], ["a"] * 3)


def test_a_column_that_is_called_star_is_that_column(run_here):
    assert targets(run_here(FRAME.rename(columns={"y": "*"}), steps={"method": "mean", "impute": "*"})) == ["*"]


def test_a_star_that_finds_nothing_is_refused(run_here):
    with pytest.raises(sqlimpute.SpecError, match="mean can take no column"):
        run_here(FRAME[["id", "label"]], steps={"method": "mean", "impute": "*"})


def test_a_model_keeps_the_columns_that_the_star_stood_for():
    spec = {"source": "t", "key": "id", "steps": {"method": "mean", "impute": "*"}}
    with sqlimpute.fit(spec, tables={"t": FRAME[["id", "y"]]}) as model, model.apply(FRAME.assign(x=NA)) as result:
        assert (result.data.df().y[1], result.data.df().x.count()) == (3.5, 0)
