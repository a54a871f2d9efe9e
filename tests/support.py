"""Helpers and direct calculations that the tests share."""

import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sqlimpute

ROOT = Path(__file__).parent.parent
NA = np.nan
NHANES_DESIGN = {"weight": "WTMEC2YR", "strata": "SDMVSTRA", "psu": "SDMVPSU"}

# Tiny tables: starting tasks and compiling code for them would cost more than the work.
SPARK_SETTINGS = {
    "ui.enabled": "false",
    "ui.showConsoleProgress": "false",
    "driver.host": "127.0.0.1",
    "driver.bindAddress": "127.0.0.1",
    "driver.memory": "2g",
    "driver.extraJavaOptions": (
        "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:MaxJavaStackTraceDepth=40 "
        "-XX:+UseSerialGC -Xms2g -Xmn1g -XX:+IgnoreUnrecognizedVMOptions -XX:+UseTransparentHugePages"
    ),
    "sql.shuffle.partitions": "2",
    "sql.adaptive.enabled": "false",
    "sql.autoBroadcastJoinThreshold": "-1",
    "sql.codegen.wholeStage": "false",
    "sql.codegen.factoryMode": "NO_CODEGEN",
    "sql.ui.explainMode": "simple",
    "sql.maxPlanStringLength": "1000",
    "shuffle.compress": "false",
    "sql.artifact.isolation.enabled": "false",
    "log.level": "ERROR",
}


class Outputs:
    """A run's tables as DataFrames. Each is fetched when it is first asked for."""

    def __init__(self, result):
        self.result, self.warnings, self._frames = result, result.warnings, {}

    def __getitem__(self, name):
        if name not in self._frames:
            self._frames[name] = self.result[name].df()
        return self._frames[name]

    def __contains__(self, name):
        return name in self.result

    def values(self, column):
        """A column of the data table, as a list in key order, with None for a gap."""
        return [None if pd.isna(value) else value for value in self["data"][column]]

    def numbers(self, column):
        return self["data"][column].astype("float64").to_numpy()

    def events(self, status="imputed"):
        return self["audit"][self["audit"].status == status]

    def donors(self):
        return dict(zip(self.events().id, self.events().donor_id, strict=True))

    def reasons(self):
        return dict(zip(self.events("unfilled").id, self.events("unfilled").reason, strict=True))

    def estimate(self, name="e", method=None):
        return self[name][self[name].variance_method == method] if method else self[name]

    def warned(self, *words):
        return any(all(word in warning for word in words) for warning in self.warnings)


open_results = []


def run_on(con, frame, tables=None, **spec):
    """Runs a spec on a frame whose key is `id`. The result is closed when the test ends."""
    result = sqlimpute.run({"source": "survey", "key": "id", **spec}, con, tables={"survey": frame, **(tables or {})})
    open_results.append(result)
    return Outputs(result)


def statements_of(frame, **spec):
    """The SQL of a run on DuckDB."""
    texts, handler, logger = [], logging.Handler(), logging.getLogger("sqlimpute.sql")
    handler.emit = lambda record: texts.append(record.getMessage())
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        run_on(None, frame, **spec)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return texts


def records(**columns):
    """A frame with these columns, and an `id` that counts from 1."""
    frame = pd.DataFrame(columns)
    frame.insert(0, "id", np.arange(1, len(frame) + 1))
    return frame


def nhanes():
    return pd.read_csv(ROOT / "examples/nhanes/nhanes.csv")


def assert_close(got, expected, rtol=1e-9, atol=1e-12):
    np.testing.assert_allclose(np.asarray(got, float), np.asarray(expected, float), rtol=rtol, atol=atol)


def cli(*arguments, **options):
    command = [sys.executable, "-m", "sqlimpute", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **{"cwd": ROOT, **options})


def query(con, statement):
    """Runs SQL on any engine's connection."""
    if hasattr(con, "createDataFrame"):
        return [tuple(row) for row in con.sql(statement).collect()]
    cursor = con.execute(statement)
    return cursor.fetchall() if cursor.description else []


def jackknife_factors(strata, psus):
    """Each delete-one-PSU replicate: its coefficient, and every record's factor."""
    strata, psus = np.asarray(strata), np.asarray(psus)
    for stratum in np.unique(strata):
        inside = strata == stratum
        units = np.unique(psus[inside])
        for unit in units if len(units) > 1 else []:
            grown = len(units) / (len(units) - 1)
            yield 1 / grown, 1 - inside + inside * (psus != unit) * grown


def jackknife_variance(statistic, weights, strata, psus):
    """By brute force: the statistic is a function of the weights."""
    weights = np.asarray(weights, float)
    full = statistic(weights)
    return sum(share * (statistic(weights * factors) - full) ** 2 for share, factors in jackknife_factors(strata, psus))
