"""A session that refuses checkpoints, caching or settings, as managed ones do."""

import pytest
from pyspark.errors import AnalysisException
from support import NA, records, run_on

import sqlimpute

pytestmark = pytest.mark.parametrize("engine", ["spark"])
FRAME = records(**{"y": [1, 2, 3, NA, NA], "a b, c": ["x", "x", "${y}", "x", "${y}"]})
STEP = {"method": "hot_deck", "impute": "y", "by": "\"a b, c\" = '${y}'"}


def refuse(*_, **__):
    raise AnalysisException("[NOT_SUPPORTED] The platform refuses this.")


def tables_in(con):
    return [row.tableName for row in con.sql("show tables").collect() if row.tableName.startswith("sqlimpute_")]


@pytest.mark.parametrize("refused", ["caching", "everything"])
def test_real_work_tables_give_the_same_donors_and_are_dropped(con, engine, run_here, monkeypatch, refused):
    monkeypatch.setattr(type(con.catalog), "cacheTable", refuse)
    if refused == "everything":
        monkeypatch.setattr(type(con.range(1)), "localCheckpoint", refuse)
        for method in ("get", "set", "unset"):
            monkeypatch.setattr(type(con.conf), method, refuse)
    out = run_on(con, FRAME, steps=STEP)
    assert out.donors() == run_here(FRAME, steps=STEP).donors() and out.donors()[5] == 3
    assert con.catalog.tableExists(f"default.{out.result.data.name}")
    out.result.close()
    assert tables_in(con) == []


def test_a_refused_setting_that_would_change_the_result_stops_the_run(con, engine, monkeypatch):
    con.conf.set("spark.sql.ansi.enabled", "false")
    monkeypatch.setattr(type(con.conf), "set", refuse)
    try:
        with pytest.raises(sqlimpute.EngineError, match=r"ansi\.enabled = true"):
            run_on(con, FRAME, steps=STEP)
    finally:
        con.conf.unset("spark.sql.ansi.enabled")


def test_the_catalogs_default_format_is_used(con, engine):
    con.conf.set("spark.sql.sources.default", "orc")
    try:
        run_on(con, records(y=[1.0]), output="in_orc")
    finally:
        con.conf.unset("spark.sql.sources.default")
    assert "USING orc" in con.sql("show create table in_orc_data").first()[0]
