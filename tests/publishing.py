"""What the tests of publishing and of scripts share."""

import contextlib
import logging
import uuid

import numpy as np
from support import NA, query, records

import sqlimpute

# Kills its own process just before the first statement that holds all the given words.
KILLED_RUN = """
import json, logging, os, signal, sys
import sqlimpute
spec, url, words = json.loads(sys.argv[1]), sys.argv[2], sys.argv[3:]
log = logging.getLogger("sqlimpute.sql")
log.setLevel("DEBUG")
log.addFilter(lambda record: all(w in record.getMessage() for w in words) and os.kill(os.getpid(), signal.SIGKILL))
sqlimpute.run(spec, url)
"""


def new_schema(con):
    schema = f"s{uuid.uuid4().hex[:6]}"
    query(con, f"create schema {schema}")
    query(con, f"create table {schema}.raw as select * from (values (1, 10), (2, null)) as t (id, y)")
    return schema


def filling(schema, value, **more):
    step = {"method": "value", "impute": "y", "value": value}
    return {"source": f"{schema}.raw", "key": "id", "output": f"{schema}.clean", "steps": step, **more}


def published(con, schema):
    """The value that the data and the audit each say was written."""
    statement = f"select y, new_value from {schema}.clean_data d join {schema}.clean_audit a on a.id = d.id"
    return query(con, statement)


def tables_in(con, schema):
    if hasattr(con, "catalog"):
        return {name for _, name, is_temporary in query(con, f"show tables in {schema}") if not is_temporary}
    return {
        name
        for (name,) in query(con, f"select table_name from information_schema.tables where table_schema = '{schema}'")
    }


@contextlib.contextmanager
def at_statement(words, action, once=True):
    def watch(record):
        if all(word in record.getMessage() for word in words):
            if once:
                log.removeFilter(watch)
            action()

    log = logging.getLogger("sqlimpute.sql")
    log.setLevel("DEBUG")
    log.addFilter(watch)
    try:
        yield
    finally:
        log.removeFilter(watch)
        log.setLevel("NOTSET")


def execute(con, script):
    for statement in script.split(";\n")[:-1] if hasattr(con, "catalog") else [script]:
        (con.sql if hasattr(con, "catalog") else con.execute)(statement)


def publish(con, spec, **params):
    with sqlimpute.run(spec, con, params=params) as result:
        return result.warnings


def by_script(con, spec, **params):
    execute(con, sqlimpute.compile(spec, con, params=params))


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
