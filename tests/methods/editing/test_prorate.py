import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import NA, assert_close, query, records

import sqlimpute


def prorate(parts=("a", "b", "c"), **options):
    return {"method": "prorate", "parts": list(parts), "total": "total", **options}


def table(out, names="abc"):
    return out["data"][list(names)].to_numpy(float).tolist()


def unresolved(out):
    return dict(zip(out["unresolved"].id, out["unresolved"].reason, strict=True))


def test_only_imputed_parts_move_by_default(run):
    frame = records(a=[4, 4, 4], b=[NA, 1, NA], c=[NA, 1, NA], total=[10, 10, 8])
    steps = [{"method": "value", "impute": "b", "value": 1}, {"method": "value", "impute": "c", "value": 3}, prorate()]
    out = run(frame, steps=steps)
    assert table(out) == [[4, 1.5, 4.5], [4, 1, 1], [4, 1, 3]]
    changes = out.events("adjusted")[["id", "variable", "old_value", "new_value"]].values.tolist()
    assert changes == [[1, "b", "1", "1.5"], [1, "c", "3", "4.5"]]
    assert out.values("b_imputed") == [True, False, True]
    assert unresolved(out) == {2: "the parts of 'total' do not add up, and none may change"}


def test_largest_remainders_take_the_spare_units(run):
    frame = records(a=[1, 145, -1, 0], b=[1, 855, -1, 3], c=[1, 0, -1, 4], total=[10, 10, -10, 0])
    out = run(frame, steps=[prorate(decimals=0, change="all")])
    assert table(out) == [[4, 3, 3], [1, 9, 0], [-3, -3, -4], [0, 0, 0]]
    assert pd.api.types.is_integer_dtype(out["data"].a)
    assert not out["data"].a_imputed.any()


@pytest.mark.spark
def test_nested_totals_with_a_bound(run):
    frame = records(a=[10.0, 50, 10], sub=[10.0, 50, 10], b=[1.0, 1, 0], c=[2.0, 3, 0], total=[100.0, 100, 100])
    step = prorate(["a", "sub"], subtotals={"sub": ["b", "c"]}, decimals=1, change="all")
    out = run(frame, variables={"c": {"max": 35}}, steps=[step])
    assert table(out, ["a", "sub", "b", "c"]) == [[50, 50, 16.7, 33.3], [50, 50, 15, 35], [10, 10, 0, 0]]
    assert list(unresolved(out)) == [3]


def test_a_subtotal_of_reported_parts_stays(run):
    frame = records(a=[NA], sub=[NA], b=[1], c=[2], total=[10])
    steps = [
        {"method": "value", "impute": ["a", "sub"], "value": 3},
        prorate(["a", "sub"], subtotals={"sub": ["b", "c"]}),
    ]
    assert table(run(frame, steps=steps), ["a", "sub"]) == [[7, 3]]


@pytest.mark.parametrize("decimals", [None, 2, -1])
def test_bounded_shares_equal_a_root_search(run, decimals):
    rng = np.random.default_rng(5)
    amounts, names = rng.lognormal(4, 1, (150, 5)) * (rng.random((150, 5)) > 0.15), list("abcde")
    caps, totals = rng.integers(3, 30, 150) * 10.0, rng.integers(2, 90, 150) * 10.0
    frame = records(**dict(zip(names, amounts.T, strict=True)), cap=caps, total=totals)
    variables = {name: {"min": 10, "max": "cap"} for name in names}
    out = run(frame, variables=variables, steps=[prorate(names, decimals=decimals, change="all")])
    unit, refused = 0 if decimals is None else 10.0**-decimals, unresolved(out)
    assert 0 < len(refused) < 75
    for number, got in enumerate(np.array(table(out, names))):

        def shares(factor, row=number):
            return np.clip(factor * amounts[row], 10, caps[row])

        assert (number + 1 in refused) == (not shares(0).sum() <= totals[number] <= shares(1e4).sum())
        if number + 1 in refused:
            assert_close(got, amounts[number])
            continue
        exact = shares(brentq(lambda factor, row=number: shares(factor).sum() - totals[row], 0, 1e4, xtol=1e-14))
        assert np.abs(got - exact).max() < unit + 1e-8
        assert_close(got.sum(), totals[number], 1e-13)
        assert decimals is None or (got == got.round(decimals)).all()


def test_what_cannot_be_prorated_is_left_and_explained(run):
    frame = records(
        a=[1, NA, 0, 1, 1, 1, 9, 2], b=[1, 1, 0, 1, 1, 1, 9, 1], total=[NA, 5, 5, 4.5, -4, 100, 2, 9], cap=[5] * 8
    )
    step = prorate("ab", decimals=0, change="all", min_factor=0.5, max_factor=10, enforce=True)
    out = run(frame, edits={"cap": "a <= cap"}, steps=[step])
    words = ["'total' is missing", "'a' is missing", "no factor", "0 decimals", "no factor", "max_", "min_", "'cap'"]
    assert [word in reason for word, reason in zip(words, unresolved(out).values(), strict=True)] == [True] * 8
    assert out.events("adjusted").empty
    assert out.warned("2 records (such as id=3)", "no factor")


def test_a_skipped_part_counts_as_zero_in_every_copy(run):
    frame = records(a=[1.0], b=[3.0], c=[NA], total=[8.0])
    out = run(frame, imputations=2, variables={"c": {"applies": "total > 100"}}, steps=[prorate(change="all")])
    assert table(out, "ab") == [[2, 6]] * 2
    assert out.values("c") == [None] * 2


def test_no_rows(run):
    out = run(records(a=[1], b=[1], c=[1], total=[1]).iloc[:0], steps=[prorate(decimals=0)])
    assert out["data"].empty and out["unresolved"].empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parts": ["a", "total"]}, "'total' is used twice"),
        ({"subtotals": {"a": ["b"]}}, "'b' is used twice"),
        ({"parts": ["a"], "subtotals": {"b": ["c"]}}, "'b' is not a part"),
        ({"min_factor": 2, "max_factor": 1}, "below min_factor"),
        ({"adjust": "value * 2"}, "would not add up"),
    ],
)
def test_mistakes_are_named(run_here, options, words):
    with pytest.raises(sqlimpute.SpecError, match=words):
        run_here(records(a=[1], b=[1], c=[1], total=[1]), steps=[prorate(**options)])


def test_a_script_prorates_and_counts_edits():
    con = duckdb.connect()
    con.from_df(records(a=[1, 0], b=[2, 0], total=[10, 5])).create("survey")
    spec = {"source": "survey", "key": "id", "output": "clean", "edits": {"sum": "a + b = total"}}
    con.execute(sqlimpute.compile(spec | {"steps": [prorate("ab", decimals=0, change="all")]}, con))
    assert query(con, "select a, b from clean_data order by id") == [(3, 7), (0, 0)]
    assert query(con, "select failed_before, failed_after from clean_edit_counts") == [(2, 1)]
    assert query(con, "select id from clean_unresolved") == [(2,)]
