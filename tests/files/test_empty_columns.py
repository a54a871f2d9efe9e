"""A spec that suits a text file goes on working in a month when one of its columns is empty."""

import pytest


@pytest.fixture
def survey(tmp_path):
    (tmp_path / "survey.csv").write_text("id,note,kind,y\n1,,a,2\n2,,b,\n3,,a,4\n")
    return tmp_path / "survey.csv"


@pytest.mark.parametrize(("value", "expected"), [("'none'", ["none"] * 3), ("kind", ["a", "b", "a"]), (0.5, [0.5] * 3)])
def test_it_takes_a_value_of_either_kind(run, survey, value, expected):
    assert run(survey, steps={"method": "value", "impute": "note", "value": value}).values("note") == expected


@pytest.mark.parametrize(
    "by", ["note = 'x'", "coalesce(note, 'none')", "lower(note)", "note in ('x', 'y')", "note + 1"]
)
def test_it_is_read_as_the_spec_uses_it(run, survey, by):
    assert run(survey, steps={"method": "mean", "impute": "y", "by": by}).values("y") == [2, 3, 4]
