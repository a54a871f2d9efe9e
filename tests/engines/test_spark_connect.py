"""Spark Connect. A process has one kind of session, so it runs in its own."""

import json
import os
import subprocess
import sys

import pytest
from support import NA, ROOT, SPARK_SETTINGS, records

CLIENT = """
import json, sys
import pandas as pd
import sqlimpute
from pyspark.sql import SparkSession
settings, columns, spec = json.loads(sys.argv[1])
builder = SparkSession.builder.remote("local[2]")
for name, value in settings.items():
    builder = builder.config(f"spark.{name}", value)
spark = builder.getOrCreate()
with sqlimpute.run(spec, spark, tables={"survey": pd.DataFrame(columns)}) as result:
    print(type(spark).__module__, json.dumps(result.data.df().y.tolist()))
spark.stop()
"""


@pytest.mark.parametrize("engine", ["spark"])
def test_connect_gives_the_same_donors(needs_java, engine, run_here, tmp_path):
    settings = {"connect.grpc.binding.address": "127.0.0.1"}
    settings |= SPARK_SETTINGS | {"sql.warehouse.dir": str(tmp_path)}
    frame, step = records(y=[1, 2, 3, NA, NA, NA]), {"method": "hot_deck", "impute": "y"}
    spec = {"source": "survey", "key": "id", "output": "clean", "steps": step}
    command = [sys.executable, "-c", CLIENT, json.dumps([settings, frame.to_dict("list"), spec])]
    # SPARK_TESTING has the server take a free port.
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_TESTING": "1"}
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=environment, timeout=300)
    assert done.stdout.strip() == f"pyspark.sql.connect.session {run_here(frame, steps=step).values('y')}", done.stderr
