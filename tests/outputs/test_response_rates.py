import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close, records

import sqlimpute

COUNTS = {"done": 50, "no": 10, "hung up": 4, "away": 8, "ill": 2, "vacant": 9, "too old": 6, None: 11}
CODES = {
    "status": "outcome",
    "respondent": "done",
    "refusal": ["no", "hung up"],
    "noncontact": "away",
    "other": "ill",
    "ineligible": "vacant",
    "screened_out": "too old",
    "unknown": [None, "hung up"],
}


@pytest.mark.parametrize(("unknown_as", "e"), [("eligible", 1), ("proportional", 70 / 85)])
def test_unit_rates(run, unknown_as, e):
    eligible, refusals = 70 + 15 * e, 10 + 4 * e
    expected = {
        "eligibility": eligible / 100,
        "response": 50 / eligible,
        "completion": 0.5,
        "interview": 56 / 70,
        "cooperation": 50 / (50 + refusals),
        "contact": (50 + refusals) / eligible,
        "noncontact": 8 / eligible,
        "refusal": refusals / eligible,
        "refusal_of_contacts": refusals / (50 + refusals),
        "refusal_of_sample": 0.14,
    }
    spec = {"response_rates": CODES | {"unknown_as": unknown_as}}
    each = run(records(outcome=np.repeat(list(COUNTS), list(COUNTS.values()))), **spec)["response_rates"]
    summed = run(records(outcome=list(COUNTS), w=list(COUNTS.values())), design={"weight": "w"}, **spec)
    assert dict(zip(each.rate, each.unweighted, strict=True)) == pytest.approx(expected)
    assert_close(summed["response_rates"].weighted, each.unweighted)


@pytest.mark.spark
def test_item_and_characteristic_rates_ignore_what_the_steps_made_up(run):
    frame = records(s=[1, 1, 1, 1, 2], job=[1, 1, 1, 0, 1], pay=[10, -7, NA, NA, NA], w=[1, 2, 3, 4, 10], size=5 * [2])
    out = run(
        frame,
        design={"weight": "w"},
        variables={"pay": {"missing": -7, "applies": "job = 1"}},
        steps=[{"method": "value", "impute": "pay", "value": 30}, {"method": "weighting_class", "respondent": "s = 1"}],
        response_rates={"status": "s", "respondent": 1, "refusal": 2, "items": "pay", "item_refusal": -7}
        | {"characteristics": ["size", "coalesce(pay, 0)"]},
    )
    expected = {
        "item_response:pay": [1 / 3, 1 / 6],
        "item_refusal:pay": [1 / 3, 2 / 6],
        "item_eligibility:pay": [3 / 4, 6 / 10],
        "all_items": [2 / 4, 5 / 10],
        "characteristic:size": [4 / 5, 10 / 20],
        "characteristic:coalesce(pay, 0)": [10 / 100, 10 / 460],
    }
    assert_close(out["response_rates"].set_index("rate").loc[list(expected)], list(expected.values()))


def test_rates_by_period_and_domain(run):
    frame = pd.DataFrame({"id": [1, 2, 3, 1], "t": [1, 1, 1, 2], "area": ["n", "n", None, "n"], "s": [1, 2, 3, 1]})
    codes = {"status": "s", "respondent": 1, "refusal": 2, "ineligible": 3, "by": "area", "characteristics": "id"}
    rates = run(frame, period="t", response_rates=codes)["response_rates"].query("rate == 'response'")
    assert rates.t.tolist() == [1, 1, 2]
    assert_close(rates.unweighted, [0.5, NA, 1])


def test_a_characteristic_with_gaps_is_reported(run_here):
    codes = {"status": "s", "respondent": 1, "refusal": 2, "characteristics": "x"}
    assert run_here(records(s=[1, 2], x=[1, NA]), response_rates=codes).warned("'x' is missing", "id=2")


@pytest.mark.parametrize(("stray", "named"), [("lost", "lost"), (None, "NULL")])
def test_a_code_in_no_list_is_named(run, stray, named):
    with pytest.raises(sqlimpute.DataError, match=f"in no list: {named}"):
        run(records(s=["done", stray]), response_rates={"status": "s", "respondent": "done"})


def test_a_code_in_two_lists_is_refused(run_here):
    with pytest.raises(sqlimpute.SpecError, match="both respondent and refusal"):
        run_here(records(s=[1]), response_rates={"status": "s", "respondent": 1, "refusal": [1, 2]})
