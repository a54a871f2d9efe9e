"""The failures and edit_counts tables."""

import pytest
from support import NA, records

EDITS = {"sum": "a + b = total", "it's": {"if": "kind = 'small'", "then": "total < 10"}, "product": "a * b >= 0"}


def accounts():
    kinds = ["small", "small", "large", None, "large"]
    return records(a=[0.1, 20, -1, 3, NA], b=[0.2, 1, 2, 9, 4], total=[0.3, 22, 1, 12, 5], kind=kinds)


@pytest.mark.spark
def test_failures_and_counts_before_and_after(run):
    out = run(accounts(), edits=EDITS, steps=[{"method": "value", "impute": "a", "value": 2}])
    assert out["failures"][["id", "edit"]].values.tolist() == [[2, "it's"], [2, "sum"], [3, "product"], [5, "sum"]]
    assert out["edit_counts"].values.tolist() == [
        [1, "sum", 3, 1, 1, 3, 2, 0],
        [2, "it's", 3, 1, 1, 3, 1, 1],
        [3, "product", 3, 1, 1, 4, 1, 0],
    ]
    assert list(out["edit_counts"].columns[2:5]) == ["passed_before", "failed_before", "unknown_before"]


def test_no_rows_count_as_zero(run):
    out = run(accounts().iloc[:0].astype({"kind": "string"}), edits=EDITS)
    assert out["failures"].empty
    assert out["edit_counts"].iloc[:, 2:].values.tolist() == [[0] * 6] * 3


def test_the_tolerance_is_relative_to_the_largest_term(run):
    frame = records(a=[1e12, 1e12, 1e-12], b=[1e12 + 500, 1e12 + 2000, 2e-12])
    out = run(frame, edits={"equal": "a = b", "below": "a < b"})
    assert out["failures"][["id", "edit"]].values.tolist() == [[1, "below"], [2, "equal"], [3, "equal"]]
