import datetime

import duckdb
import pandas as pd
import pytest
from support import NA, records

import sqlimpute

FROM_TABLE = {"method": "correct", "corrections": "fixes"}


def fixes(*rows):
    return {"fixes": pd.DataFrame(rows, columns=["id", "variable", "value"])}


@pytest.mark.spark
def test_corrected_values_count_as_reported(run):
    frame = records(y=[4000.0, 6, NA, 77], n=[1, 2, 3, 4], c=list("abcd"))
    tables = fixes((1, "y", "4"), (4, "Y", None), (2, "n", "20.0"), (3, "c", "it's"))
    tables["fixes"]["reason"] = ["in units", None, None, None]
    out = run(frame, tables, steps=[FROM_TABLE, {"method": "mean", "impute": "y"}])
    assert (out.values("y"), out.values("y_imputed")) == ([4, 6, 5, 5], [False, False, True, True])
    assert (out.values("n"), out.values("c")) == ([1, 20, 3, 4], ["a", "b", "it's", "d"])
    assert out.events("corrected").iloc[0][["old_value", "new_value", "reason"]].tolist() == ["4000", "4", "in units"]
    assert out["summary"].adjusted.tolist() == [2, 1, 1, 0]


def test_a_correction_finds_its_period_in_every_copy_and_opens_a_follow_up(run):
    day = datetime.date(2024, 1, 31)
    frame = pd.DataFrame({"id": list("aabb"), "t": [1, 2, 1, 2], "works": [False, False, True, True], "on": day})
    tables = fixes(("a", "works", "yes"), ("b", "on", "2020-02-02"), ("b", "pay", "-9"))
    tables["fixes"]["t"] = [2, 1, 1]
    variables = {"pay": {"applies": "works", "missing": -9}}
    steps = [FROM_TABLE, {"method": "hot_deck", "impute": "pay"}]
    out = run(frame.assign(pay=[NA, NA, 5, 6]), tables, period="t", imputations=2, variables=variables, steps=steps)
    assert out.values("pay") == [None, 6, None, 6] * 2
    assert [str(value)[:4] for value in out.values("on")] == ["2024", "2024", "2020", "2024"] * 2


def test_a_rule_reads_the_record_as_it_was(run):
    frame = records(a=[1500, 2, 3000], b=[7, 8, 3], c=list("xyz"))
    step = {"method": "correct", "set": {"a": "a / 1000", "b": "floor(a / 1000)", "c": None}, "where": "a > 100"}
    out = run(frame, steps=[step])
    assert (out.values("a"), out.values("b"), out.values("c")) == ([1.5, 2, 3], [1, 8, 3], [None, "y", None])
    assert out.events("corrected").variable.tolist() == ["a", "b", "c", "a", "c"]


def test_a_rule_on_imputed_values_warns(run_here):
    steps = [{"method": "mean", "impute": "y"}, {"method": "correct", "set": {"y": "2 * y"}}]
    assert run_here(records(y=[1, NA]), steps=steps).warned("now counts as reported", "id=2")


@pytest.mark.parametrize(
    ("rows", "step", "error", "message"),
    [
        ([(9, "n", "1")], {}, sqlimpute.DataError, "finds no record: id=9"),
        ([(1, "n", "1"), (1, "n", "2")], {}, sqlimpute.DataError, "twice: n at id=1"),
        ([(1, "n", "1.5")], {}, sqlimpute.DataError, "not integer.*'1.5' at id=1"),
        ([(1, "y", "many")], {}, sqlimpute.DataError, "'many' at id=1"),
        ([(1, "y", "1")], {"impute": "n"}, sqlimpute.DataError, "no variable of this step: y at id=1"),
        ([(1, "nn", "1")], {}, sqlimpute.SpecError, "no column 'nn'"),
        ([(1, "id", "1")], {}, sqlimpute.SpecError, "identifies the records"),
        ([(1, "n", "1")], {"set": {"n": 1}}, sqlimpute.SpecError, "either"),
    ],
)
def test_mistakes_are_named(run_here, rows, step, error, message):
    with pytest.raises(error, match=message):
        run_here(records(n=[1, 2], y=[1.0, 2.0]), fixes(*rows), steps=[FROM_TABLE | step])


def test_no_corrections_change_nothing(run):
    assert run(records(y=[1, 2]), fixes(), steps=[FROM_TABLE]).values("y") == [1, 2]


def test_the_business_steps_compile_and_are_explained():
    con = duckdb.connect()
    con.from_df(records(w=[2, 2], y=[9000, 1], last=10)).create("survey")
    con.from_df(fixes((1, "y", 90))["fixes"]).create("fixes")
    score = {"method": "score", "check": "y", "expected": "last", "threshold": 1}
    steps = [FROM_TABLE, score, {"method": "winsorize", "impute": "y", "max": 20}]
    spec = {"source": "survey", "key": "id", "design": {"weight": "w"}, "steps": steps}
    con.execute(sqlimpute.compile({**spec, "output": "clean"}, con))
    assert con.execute("select y from clean_data order by id").fetchall() == [(55,), (1,)]
    assert con.execute("select id, score from clean_review").fetchall() == [(1, 4)]
    with sqlimpute.explain(spec, 1, con) as result:
        told = " ".join(result["explanation"].df().explanation)
    assert "from 9000 to 90" in told and "score is 4" in told and "from 90 to 55: it is above the cut-off of 20" in told
