import duckdb
import numpy as np
import pandas as pd
import pytest
from support import NA, assert_close, jackknife_variance, records

import sqlimpute


def derive(over=None, **columns):
    return {"method": "derive", "columns": columns, **({"over": over} if over else {})}


@pytest.mark.spark
def test_a_units_sum_is_missing_with_a_term_and_imputed_with_one(run):
    frame = records(hh=[1, 1, 2, 2, 3, 3], wage=[10, 20, 30, NA, 5, NA], can=[1, 1, 1, 1, 1, 0])
    columns = {"total": "sum(wage)", "size": "count(*)", "rich": "bool_or(wage > 25)", "each": "total / size"}
    steps = [{"method": "value", "impute": "wage", "value": 50, "where": "can = 1"}, derive("hh", **columns)]
    out = run(frame, steps=steps)
    assert out.values("total") == [30, 30, 80, 80, None, None]
    assert out.values("each") == [15, 15, 40, 40, None, None]
    assert out.values("rich") == [False, False, True, True, None, None]
    assert out.values("each_imputed") == [False, False, True, True, False, False]
    assert out.values("size") == [2] * 6 and not any(out.values("size_imputed"))
    assert out.events().query("variable == 'total'").id.tolist() == [3, 4]
    assert "sum(wage)" in out.events("unfilled").query("variable == 'total'").reason.iloc[0]


def test_skipped_terms_count_as_zero_and_filters_pick_rows(run):
    frame = records(hh=list("aaabb"), age=[40, 70, 9, 8, 7], wage=[10, NA, 999, NA, NA], pension=[NA, 4, NA, NA, NA])
    variables = {"wage": {"applies": "age between 16 and 64"}, "pension": {"applies": "age > 64"}}
    columns = {
        "own": "12 * wage + pension",
        "raised": "wage + 1",
        "total": "sum(wage + pension)",
        "usual": "avg(wage)",
        "youngest_adult": "min(case when age > 15 then age end)",
        "children": "count(*) filter (where age < 16)",
        "minors": "sum(age < 18)",
    }
    out = run(frame, variables=variables, steps=[derive("hh", **columns)])
    assert out.values("own") == [120, 4, 0, 0, 0]
    assert out.values("raised") == [11, None, None, None, None]
    assert out.values("total") == [14, 14, 14, 0, 0]
    assert out.values("usual") == [10, 10, 10, None, None]
    assert out.values("youngest_adult") == [40, 40, 40, None, None]
    assert out.values("children") == out.values("minors") == [1, 1, 1, 2, 2]


def test_later_steps_edits_and_estimates_read_derived_columns(run):
    frame = records(age=[10, 12, 50, 60, 14], y=[1, 3, 10, NA, NA])
    steps = [
        derive(band="case when age < 18 then 'young' else 'old' end"),
        {"method": "mean", "impute": "y", "by": "band"},
        derive(twice="2 * y"),
    ]
    out = run(frame, steps=steps, edits={"small": "twice < 20"}, estimates=[{"name": "e", "total": "y", "by": "band"}])
    assert list(out["data"])[:5] == ["id", "age", "y", "band", "twice"]
    assert out["failures"].id.tolist() == [3, 4]
    assert dict(zip(out["e"].band, out["e"].estimate, strict=True)) == {"old": 20, "young": 6}


def test_a_derived_type_follows_a_widened_input_and_a_gap_can_be_imputed(run_here):
    frame = records(y=pd.array([1, 2, None], "Int64"), x=pd.array([1, None, 4], "Int64"))
    steps = [{"method": "mean", "impute": "y"}, derive(a="y + 1", b="x + 1"), {"method": "mean", "impute": "b"}]
    out = run_here(frame, steps=steps)
    assert (out.values("a"), out.values("b")) == ([2, 3, 2.5], [2, 3.5, 5])


def test_units_lie_within_periods_and_copies(run):
    frame = pd.DataFrame({"id": [1, 2, 3] * 2, "t": [1] * 3 + [2] * 3, "hh": [1, 1, 2] * 2, "y": [1, NA, 4, 8, 16, 32]})
    steps = [{"method": "hot_deck", "impute": "y"}, derive("hh", total="sum(y)", before="previous(total)")]
    data = run(frame, period="t", imputations=3, steps=steps)["data"]
    assert_close(data.total, data.groupby(["imputation", "t", "hh"]).y.transform("sum"))
    assert_close(data.before[data.t == 2], data.total[data.t == 1])
    assert data.before_imputed[data.t == 2].tolist() == [True, True, False] * 3


def test_auto_imputes_the_inputs_again(run):
    rng = np.random.default_rng(1)
    frame = records(hh=np.arange(24) // 3, wage=np.where(rng.random(24) < 0.4, NA, rng.normal(100, 30, 24)))
    steps = [{"method": "mean", "impute": "wage"}, derive("hh", income="sum(wage) / sqrt(count(*))")]
    found = run(frame, design={"psu": "hh"}, steps=steps, estimates=[{"name": "e", "mean": "income"}])["e"]

    def income(w):
        seen = frame.wage.notna()
        filled = frame.wage.fillna(np.average(frame.wage[seen], weights=w[seen]))
        return np.average(filled.groupby(frame.hh).transform("sum") / 3**0.5, weights=w)

    assert_close(found.variance, [jackknife_variance(income, np.ones(24), np.ones(24), frame.hh)])
    assert found.n_imputed[0] == 3 * frame.wage.isna().groupby(frame.hh).any().sum()


@pytest.mark.parametrize("variance", ["adjusted", "matched", "donor_weighted"])
def test_a_variance_that_would_take_derived_values_as_reported_is_refused(run_here, variance):
    steps = [{"method": "hot_deck", "impute": "y"}, derive(z="2 * y")]
    with pytest.raises(sqlimpute.SpecError, match="2_derive"):
        run_here(records(y=[1, 2, NA]), steps=steps, estimates=[{"name": "e", "mean": "z", "variance": variance}])


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([derive(Y="1")], "column 'Y' already"),
        ([derive(z="sum(y)")], "`over`"),
        ([derive("hh", z="median(y)")], "not one of"),
        ([derive("hh", z="sum(y - avg(y))")], "within another"),
        ([derive("hh", z="sum(y) + nope")], "no column 'nope'"),
        ([derive(a="b", b="y")], "not derived yet"),
        ([derive(a="a + 1")], "not derived yet"),
        ([{"method": "mean", "impute": "y", "by": "z"}, derive(z="hh")], "later step 2_derive"),
    ],
)
def test_mistakes_are_named(run_here, steps, message):
    with pytest.raises(sqlimpute.SpecError, match=message):
        run_here(records(hh=[1, 1], y=[1, NA]), steps=steps)


def test_a_missing_unit_stops_and_a_stale_column_warns(run_here):
    with pytest.raises(sqlimpute.DataError, match=r"unit \(hh\) is missing: id=2"):
        run_here(records(hh=[1, NA]), steps=[derive("hh", n="count(*)")])
    out = run_here(records(y=[1, NA]), steps=[derive(z="y"), {"method": "mean", "impute": "y"}])
    assert out.warned("2_mean changes 'y' after step 1_derive")


def test_it_compiles_and_is_explained():
    con = duckdb.connect()
    con.from_df(records(hh=[1, 1, 2], y=[1, NA, 5])).create("survey")
    steps = [{"method": "mean", "impute": "y"}, derive("hh", total="sum(y)")]
    spec = {"source": "survey", "key": "id", "steps": steps}
    con.execute(sqlimpute.compile({**spec, "output": "clean"}, con))
    assert con.execute("select total from clean_data order by id").fetchall() == [(4,), (4,), (5,)]
    with sqlimpute.explain(spec, 1, con) as result:
        told = result["explanation"].df().query("variable == 'total'").explanation.item()
    assert "derived 4 as `sum(y)` over its unit (hh)" in told and "counts as imputed" in told


def test_warnings_follow_a_derived_value_to_its_inputs(run_here):
    frame = records(hh=[1, 1, 2, 2, 3], y=[1, 2, 3, NA, 9], x=[1, NA, 2, 3, 4])
    steps = [{"method": "mean", "impute": ["y", "x"]}, derive("hh", total="sum(y)", half="total / 2", other="x")]
    out = run_here(frame, steps=steps, estimates=[{"name": "e", "quantile": ["half", 0.5]}])
    assert out.warned("1_mean writes typical values of 'y' with") and out.warned("set design.psu")


def test_auto_draws_a_donors_input_again(run_here):
    frame = records(hh=np.arange(12) // 2, y=[1, 2, NA, 4, 5, 6, 7, NA, 9, 10, 11, 12])
    spec = {"design": {"psu": "hh", "replicates": {"method": "bootstrap", "count": 4}}}
    steps = [{"method": "hot_deck", "impute": "y"}, derive("hh", total="sum(y)")]
    out = run_here(frame, steps=steps, estimates=[{"name": "e", "mean": "total"}], **spec)
    assert out["e"].variance_method.tolist() == ["paired"]


def test_a_fitted_model_derives_from_the_new_records():
    spec = {"source": "survey", "key": "id", "steps": [{"method": "mean", "impute": "y"}, derive("hh", total="sum(y)")]}
    model = sqlimpute.fit(spec, tables={"survey": records(hh=[1, 2], y=[1.0, 5])})
    with model, model.apply(records(hh=[7, 7], y=[10, NA])) as result:
        assert result.data.df().total.tolist() == [13, 13]
