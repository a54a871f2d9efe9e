"""What the tests of publishing and of scripts share."""

import contextlib
import logging
import uuid

from support import query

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
