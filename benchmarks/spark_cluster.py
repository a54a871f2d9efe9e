"""Runs steps on a local Spark cluster of two executor processes, and reads from its event log how they ran."""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

import sqlimpute
from benchmarks.harness import loaded, survey, time_run

ROWS = 400_000
STEPS: dict[str, dict[str, Any]] = {
    "ratio": {"auxiliary": "x1"},
    "median": {},
    "hot_deck": {},
    "sequential_hot_deck": {"order": "x1"},
    "weighted_hot_deck": {"order": "x1"},
    "nearest": {"match": ["x1", "x2", "x3"]},
}
SETTINGS = {
    "ui.enabled": "false",
    "ui.showConsoleProgress": "false",
    "log.level": "ERROR",
    "driver.host": "127.0.0.1",
    "driver.bindAddress": "127.0.0.1",
    "eventLog.enabled": "true",
    "eventLog.compress": "false",
    "eventLog.rolling.enabled": "false",
    "executor.memory": "2g",
    # As for a table too large to broadcast, or to coalesce into one partition.
    "sql.shuffle.partitions": "8",
    "sql.adaptive.enabled": "false",
    "sql.autoBroadcastJoinThreshold": "100k",
}


def tasks_by_step(log: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    step_of: dict[int, str] = {}
    for event in map(json.loads, log.open()):
        if event["Event"] == "SparkListenerJobStart":
            step_of |= dict.fromkeys(event["Stage IDs"], event["Properties"].get("spark.jobGroup.id"))
        elif event["Event"] == "SparkListenerTaskEnd" and step_of[event["Stage ID"]] in STEPS:
            yield step_of[event["Stage ID"]], event


def main() -> None:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_HOME": pyspark.__path__[0], "SPARK_SCALA_VERSION": "2.13"}
    frame, seconds = survey(ROWS, classes=1), {}
    with tempfile.TemporaryDirectory() as folder, loaded(frame) as duck:
        builder = SparkSession.builder.master("local-cluster[2,1,2048]")
        for name, value in (SETTINGS | {"eventLog.dir": folder}).items():
            builder = builder.config(f"spark.{name}", value)
        with builder.getOrCreate() as spark:
            duck.table("survey").write_parquet(f"{folder}/survey.parquet", row_group_size=ROWS // 8)
            spark.read.parquet(f"{folder}/survey.parquet").repartition(8).write.parquet(f"{folder}/parts")
            spark.read.parquet(f"{folder}/parts").createOrReplaceTempView("survey")
            for method in sys.argv[1:] or STEPS:
                spec = {"design": {"weight": "w"}, "steps": [{"method": method, "impute": "y", **STEPS[method]}]}
                spark.sparkContext.setJobGroup(method, method)
                started = time.perf_counter()
                with sqlimpute.run({"source": "survey", "key": "id", **spec}, spark) as result:
                    seconds[method] = time.perf_counter() - started
                    spark.sparkContext.setJobGroup("comparing", "comparing")
                    here = time_run(duck, 1, **spec)[1]
                    assert result.audit.df()[["id", "donor_id"]].equals(here.audit.df()[["id", "donor_id"]])
        shuffled, busiest, returned, executors = Counter(), Counter(), Counter(), set()
        for method, task in tasks_by_step(next(Path(folder).glob("app-*"))):
            metrics = task["Task Metrics"]
            shuffled[method] += metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            busiest[method] = max(busiest[method], metrics["Shuffle Read Metrics"]["Total Records Read"])
            returned[method] = max(returned[method], metrics["Result Size"])
            executors.add(task["Task Info"]["Executor ID"])
    print(f"{ROWS:,} rows in one class, on {len(executors)} executors. The donors equal DuckDB's.")
    print("| Method | Seconds | Shuffled bytes per row | Most rows shuffled into one task | Largest task result (kB) |")
    print("|---|--:|--:|--:|--:|")
    for m in seconds:
        print(f"| {m} | {seconds[m]:.0f} | {shuffled[m] / ROWS:.0f} | {busiest[m]:,} | {returned[m] / 1000:.0f} |")


if __name__ == "__main__":
    main()
