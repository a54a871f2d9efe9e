"""A compiled script, or a dbt model, gives what a run gives, on data that it has never seen."""

import json
import os
import shutil
import subprocess
import uuid
from collections import defaultdict

import duckdb
import jinja2
import numpy as np
import pytest
from publishing import execute
from support import NA, assert_close, query, records

import sqlimpute

TEXT = "it's {{ a }} {% raw %}; -- $$ ${b}"
CLASSES = {"impute": "y", "by": "c", "collapse": [[]], "min_donors": 5}
STEPS = [
    {"method": "mean"},
    {"method": "median"},
    {"method": "mode"},
    {"method": "ratio", "auxiliary": "x", "default": 1},
    {"method": "hot_deck"},
    {"method": "hot_deck", "max_uses": 1},
    {"method": "weighted_hot_deck", "order": "x"},
    {"method": "sequential_hot_deck", "order": "x"},
]


def survey(seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(60) < 0.3, NA, rng.integers(1, 99, 60))
    return records(c=rng.integers(0, 8, 60), w=rng.integers(1, 5, 60), x=rng.integers(1, 9, 60), y=y)


def new_source(con, frame):
    schema = f"s{uuid.uuid4().hex[:6]}"
    rows = ", ".join(str(tuple(row)).replace("nan", "null") for row in frame.to_numpy().tolist())
    columns = ", ".join(f"cast({name} as {'float8' if name == 'y' else 'bigint'}) as {name}" for name in frame)
    query(con, f"create schema {schema}")
    columns = columns.replace("float8", "double") if hasattr(con, "catalog") else columns
    query(con, f"create table {schema}.raw as select {columns} from (values {rows}) as t ({', '.join(frame)})")
    return schema


def spec_for(schema, step):
    estimates = [{"name": "e", "mean": "y"}]
    spec = {"source": f"{schema}.raw", "key": "id", "output": f"{schema}.clean", "design": {"weight": "w"}}
    return spec | {"steps": [CLASSES | step | {"name": TEXT}], "estimates": estimates}


CASES = [(engine, step) for engine in ("duckdb", "postgres") for step in STEPS] + [("spark", STEPS[4])]


@pytest.mark.parametrize(("engine", "step"), CASES, ids=lambda case: case if isinstance(case, str) else case["method"])
def test_a_script_equals_a_run(con, engine, step, run_here):
    schema = new_source(con, survey(1))
    spec = spec_for(schema, step)
    execute(con, sqlimpute.compile(spec, tables={spec["source"]: survey(2).head(3)}, dialect=engine))
    direct = run_here(survey(1), **{key: spec[key] for key in ("design", "steps", "estimates")})
    assert_close([y for (y,) in query(con, f"select y from {schema}.clean_data order by id")], direct.numbers("y"))
    assert_close(query(con, f"select estimate, se from {schema}.clean_e"), direct["e"][["estimate", "se"]])
    assert query(con, f"select step from {schema}.clean_run") == [(TEXT,)]


def test_a_script_runs_again_and_stops_at_bad_data(con):
    schema = new_source(con, survey(1))
    script = sqlimpute.compile(spec_for(schema, STEPS[0]), con)
    execute(con, script)
    query(con, f"delete from {schema}.raw where id > 50")
    execute(con, script)
    query(con, f"update {schema}.raw set id = 7 where id = 8")
    with pytest.raises(Exception, match="repeated: id=7"):
        execute(con, script)
    con.execute("rollback")
    assert query(con, f"select count(*) from {schema}.clean_data") == [(50,)]


@pytest.mark.spark
def test_a_script_spares_the_users_tables(con, engine):
    schema = new_source(con, survey(1))
    query(con, f"create table {schema}.clean_audit as select 1 as precious")
    with pytest.raises(Exception, match=r"clean_audit.* exists"):
        execute(con, sqlimpute.compile(spec_for(schema, STEPS[0]) | {"estimates": []}, con))
    if engine != "spark":
        con.execute("rollback")
    assert query(con, f"select precious from {schema}.clean_audit") == [(1,)]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"steps": {"method": "nearest", "impute": "y", "match": "x", "name": "close"}}, {}, r"close \(nearest\)"),
        ({"output": None}, {}, "Add `output`"),
        ({"source": "s.clean_data"}, {}, "which it reads"),
        ({}, {"dialect": "snowflake"}, "not supported"),
    ],
)
def test_what_cannot_be_compiled_is_refused(change, options, words):
    spec = spec_for("s", STEPS[0]) | change
    with pytest.raises(sqlimpute.SpecError, match=words):
        sqlimpute.compile(spec, tables={spec["source"]: survey(1)}, **options)


@pytest.mark.skipif(not shutil.which("dbt"), reason="dbt-duckdb is not on the PATH; .ci/run installs it")
def test_dbt_builds_the_model(tmp_path, run_here):
    with duckdb.connect(tmp_path / "w.duckdb", config={"storage_compatibility_version": "v1.2.0"}) as con:
        schema = new_source(con, survey(1))
        spec = spec_for(schema, STEPS[6])
        models = {table: sqlimpute.compile(spec, con, dbt=table) for table in ("data", "audit", "e")}
    files = {
        "dbt_project.yml": {"name": "survey", "profile": "survey", "flags": {"send_anonymous_usage_stats": False}},
        "profiles.yml": {"survey": {"target": "t", "outputs": {"t": {"type": "duckdb", "path": "w.duckdb"}}}},
        "models/sources.yml": {"sources": [{"name": schema, "tables": [{"name": "raw"}]}]},
    }
    (tmp_path / "models").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(json.dumps(content))
    for table, model in models.items():
        (tmp_path / f"models/clean_{table}.sql").write_text(model)
    environment = os.environ | {"DO_NOT_TRACK": "1", "PYTHONPATH": ""}
    done = subprocess.run(
        ["dbt", "run", "--no-version-check"], cwd=tmp_path, capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stdout
    direct = run_here(survey(1), **{key: spec[key] for key in ("design", "steps", "estimates")})
    with duckdb.connect(tmp_path / "w.duckdb") as con:
        assert_close([y for (y,) in query(con, "select y from clean_data order by id")], direct.numbers("y"))
        assert_close(query(con, "select estimate, se from clean_e"), direct["e"][["estimate", "se"]])
        assert query(con, "select distinct step from clean_audit") == [(TEXT,)]


def build_as_dbt_would(con, model, schema):
    """Renders the model, and its hooks once more, and runs them around it. Returns the model's rows."""
    hooks = defaultdict(list)

    def config(**options):
        for name, value in options.items():
            hooks[name].append(value)
        return ""

    def rendered(text):
        this = {"schema": schema, "identifier": "model"}
        return jinja2.Template(text).render(config=config, this=this, source=lambda *names: ".".join(names))

    select = rendered(model)
    for hook in hooks["pre_hook"]:
        query(con, rendered(hook))
    rows = query(con, select)
    for hook in hooks["post_hook"]:
        query(con, rendered(hook))
    return rows


@pytest.mark.spark
def test_a_dbt_model_equals_a_run(con, engine, run_here):
    schema = new_source(con, survey(1))
    spec = spec_for(schema, STEPS[4] | {"collapse": []})
    rows = build_as_dbt_would(con, sqlimpute.compile(spec, con, dbt="audit"), schema)
    direct = run_here(survey(1), **{key: spec[key] for key in ("design", "steps")})
    assert {row[0]: row[7] for row in rows if row[4] == TEXT} == direct.donors()
    if engine == "spark":
        assert [table for _, table, is_view in query(con, f"show tables in {schema}") if not is_view] == ["raw"]


@pytest.mark.spark
def test_a_dbt_model_stops_at_bad_data(con):
    schema = new_source(con, survey(1).assign(w=-1))
    model = sqlimpute.compile(spec_for(schema, STEPS[0]) | {"steps": [], "estimates": []}, con, dbt=True)
    with pytest.raises(Exception, match="missing or negative"):
        build_as_dbt_would(con, model, schema)
