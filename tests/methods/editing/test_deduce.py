import pandas as pd
import pytest
from support import NA, records

DEDUCE = [{"method": "deduce"}]
PARTS = {"sum": "a + b + c = total", "a": "a >= 0", "b": "b >= 0", "c": "c >= 0"}


@pytest.mark.spark
def test_numbers_categories_and_conditions_together(run):
    frame = records(
        works=[None, "no", None, "yes", None],
        pay=[NA, NA, NA, NA, 0.1],
        other=[3, NA, 0, NA, NA],
        income=[10, 4, 0, 9, 0.3],
    )
    edits = {
        "works": "works in ('yes', 'no')",
        "sum": "pay + other = income and other >= 0",
        "idle": {"if": "works = 'no'", "then": "pay = 0"},
        "paid": {"if": "works = 'yes'", "then": "pay > 0"},
    }
    out = run(frame, edits=edits, steps=DEDUCE)
    assert out.values("works") == ["yes", "no", "no", "yes", "yes"]
    assert out.values("pay") == [7, 0, 0, None, 0.1]
    assert out.values("other") == [3, 4, 0, None, 0.2]
    assert out.reasons() == {4: "1_deduce: the edits allow more than one value"}


def test_inequalities_pin_values_together_and_hopeless_records_are_left(run):
    frame = records(a=[5, 5, 9, -1, 0.1], b=[NA, NA, NA, NA, 0.2], c=[NA, NA, 0, 1, NA], total=[5, 6, 5, 3, 0.3])
    out = run(frame, edits=PARTS, steps=DEDUCE)
    assert out.values("b") == [0, None, None, None, 0.2]
    assert out.values("c") == [0, None, 0, 1, 0]
    assert ["pass the edits" in reason for reason in out.reasons().values()] == [False, True, True]
    assert out["failures"].id.tolist() == [4]


def test_a_narrow_range_beside_a_huge_value_is_not_one_value(run):
    frame = records(a=[5e11, 5e11], b=[NA, 0], c=[NA, NA], total=[5e11 + 3, 5e11 + 3])
    assert run(frame, edits=PARTS, steps=DEDUCE).values("c") == [None, 3]


def test_a_gap_within_the_tolerance_gives_a_value_that_passes(run):
    out = run(records(a=[1e12], b=[1.0], c=[NA], total=[1e12]), edits=PARTS, steps=DEDUCE)
    assert out.values("c") == [0]
    assert out["failures"].empty


def test_integers_widen_only_where_a_fraction_can_arise(run):
    frame = records(a=[1, None], b=[None, 2], total=[4, 7], half=[None, None], n=[3, 4])
    edits = {"sum": "a + b = total", "order": "a <= total", "half": "2 * half = n"}
    out = run(frame.astype("Int64"), edits=edits, steps=DEDUCE)
    assert (out.values("a"), out.values("b"), out.values("half")) == ([1, 5], [3, 2], [1.5, 2])
    assert pd.api.types.is_integer_dtype(out["data"].a)


def test_unit_coefficients_can_still_give_halves(run_here):
    frame = records(a=[None], b=[None], total=[3]).astype("Int64")
    assert run_here(frame, edits={"sum": "a + b = total", "same": "a = b"}, steps=DEDUCE).values("a") == [1.5]


def test_codes_whole_numbers_and_booleans(run):
    frame = records(code=[None, 2, 1], age=[3, None, None], adult=[None, None, True])
    edits = {
        "codes": "code in (1, 2)",
        "teen": {"if": "code = 2", "then": "age > 16 and age < 18"},
        "adult": "adult = (age >= 18)",
    }
    out = run(frame.astype({"code": "Int64", "age": "Int64", "adult": "boolean"}), edits=edits, steps=DEDUCE)
    assert (out.values("code"), out.values("age")) == ([1, 2, 1], [3, 17, None])
    assert out.values("adult") == [False, False, True]


def test_impute_where_and_bounds_narrow_what_is_written(run):
    frame = records(a=[NA, NA, NA, 1], b=[1, 1, 1, NA], total=[3, 300, 4, 3])
    steps = [{"method": "deduce", "impute": "a", "where": "total <> 4"}]
    out = run(frame, edits={"sum": "a + b = total"}, variables={"a": {"max": 100}}, steps=steps)
    assert (out.values("a"), out.values("b")) == ([2, None, None, 1], [1, 1, 1, None])
    assert "bounds" in out.reasons()[2] and "where" in out.reasons()[3]


def test_a_deduced_filter_opens_its_follow_up_and_a_skipped_cell_pins_nothing(run):
    frame = records(role=["boss", "child"], works=[None, "no"], pay=[NA, NA], other=[1, NA], income=[5, 0])
    edits = {"boss": {"if": "role = 'boss'", "then": "works = 'yes'"}, "pay": "pay >= 0", "other": "other >= 0"}
    spec = {"edits": edits | {"sum": "pay + other = income"}, "variables": {"pay": {"applies": "works = 'yes'"}}}
    out = run(frame, steps=DEDUCE, **spec)
    assert (out.values("pay"), out.values("other")) == ([4, None], [1, None])


def test_it_rolls_through_a_panel_in_every_copy(run):
    frame = pd.DataFrame({"id": 1, "t": [1, 2, 3], "stock": [10, NA, NA], "flow": [NA, 2, -5]})
    out = run(frame, period="t", imputations=2, edits={"stock": "stock = previous(stock) + flow"}, steps=DEDUCE)
    assert (out.values("stock"), out.values("flow")) == ([10, 12, 7] * 2, [None, 2, -5] * 2)


def test_deduced_values_donate(run_here):
    frame = records(a=[NA, NA], b=[1, NA], total=[8, 9])
    out = run_here(frame, edits={"sum": "a + b = total"}, steps=[*DEDUCE, {"method": "mean", "impute": "a"}])
    assert out.values("a") == [7, 7]
