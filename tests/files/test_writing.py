"""Tables written as files: what each format keeps, and what a folder holds after several runs."""

import datetime
import decimal

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from typer.testing import CliRunner

import sqlimpute
from sqlimpute.cli import app

DAY, MOMENT = datetime.date(2024, 2, 29), datetime.datetime(1950, 1, 2, 3, 4, 5)


def run_into(folder, spec, *flags):
    (folder / "spec.yaml").write_text(spec)
    return CliRunner().invoke(app, ["run", str(folder / "spec.yaml"), "-q", "--out", str(folder / "out"), *flags])


def names(folder):
    return sorted(path.name for path in (folder / "out").iterdir() if path.name != ".sqlimpute.json")


@pytest.mark.parametrize("format", ["dta", "sav"])
def test_every_type_comes_back(run, tmp_path, format):
    columns = {
        "id": [1, 2],
        "Net Sales": [decimal.Decimal("0.30"), None],
        "with": [True, None],
        "day": [DAY, None],
        "moment": [MOMENT, None],
        "wide": [2**40, None],
        "huge": [2**53 + 1, None],
        "город": ["Омск", None],
        "strata": [None, 7],
    }
    out = run(pa.table(columns))
    out.result.data.write(tmp_path / f"a.{format}")
    frame, meta = getattr(pyreadstat, f"read_{format}")(tmp_path / f"a.{format}")
    assert list(frame.iloc[0, :8]) == [1, 0.3, 1, DAY, MOMENT, 2**40, "9007199254740993", "Омск"]
    assert frame.iloc[1, 1:6].isna().all() and frame.strata[1] == 7 and "город" in frame
    assert meta.column_names_to_labels["Net_Sales"] == "Net Sales"
    assert out.warned("'with' is v_with") and out.warned("would round", "huge")


def test_the_source_is_never_overwritten(tmp_path):
    (tmp_path / "a.csv").write_text("id,y\n1,2\n")
    with sqlimpute.run({"source": str(tmp_path / "a.csv")}) as result:
        for name, message in (("a.csv", "the spec reads"), ("a.doc", "format"), ("no/a.csv", "Cannot write")):
            with pytest.raises(sqlimpute.SpecError, match=message):
                result.data.write(tmp_path / name)


def test_a_folder_holds_one_run(tmp_path):
    (tmp_path / "a.csv").write_text("id,y\n1,2\n2,4\n")
    run_into(tmp_path, "{source: a.csv, edits: {small: y < 3}, estimates: [{name: m, mean: y}, {name: t, total: y}]}")
    (tmp_path / "out/notes.csv").write_text("mine")
    (tmp_path / "out/t.csv").write_text("edited")
    again = run_into(tmp_path, "source: a.csv", "--format", "dta")
    assert names(tmp_path) == ["audit.dta", "data.dta", "notes.csv", "summary.dta", "t.csv"]
    assert "t.csv" in again.stderr and "notes" not in again.stderr
    assert list(pd.read_stata(tmp_path / "out/data.dta").y) == [2, 4]
    run_into(tmp_path, "{source: a.csv, public_use: y}", "--table", "public_use", "--format", "sav")
    assert names(tmp_path) == ["notes.csv", "public_use.sav", "t.csv"]


def test_a_failure_half_way_leaves_the_last_run(tmp_path):
    (tmp_path / "a.csv").write_text("id,y\n1,2\n")
    run_into(tmp_path, "source: a.csv")
    (tmp_path / "a.csv").write_text("id,y\n1,9\n2,9\n")
    (tmp_path / "out/m.csv").mkdir()
    assert "Cannot write" in str(run_into(tmp_path, "{source: a.csv, estimates: {name: m, total: y}}").exception)
    assert names(tmp_path) == ["audit.csv", "data.csv", "m.csv", "summary.csv"]
    assert list(pd.read_csv(tmp_path / "out/data.csv").y) == [2]


def test_a_pattern_never_takes_in_the_last_runs_output(tmp_path):
    (tmp_path / "in").mkdir()
    pd.DataFrame({"y": [1]}).to_parquet(tmp_path / "in/a.parquet")
    for _ in range(2):
        assert run_into(tmp_path, "{source: in/*.parquet, key: y}", "--format", "parquet").exit_code == 0
    refused = run_into(tmp_path, "{source: '*/a*.parquet', key: y}", "--format", "parquet")
    assert "which the spec reads" in str(refused.exception)
