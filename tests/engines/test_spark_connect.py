"""Spark Connect, from a process with no JVM. PYSPARK_CLIENT may name a folder that holds pyspark-client."""

import json
import os
import socket
import subprocess
import sys

import pytest
from support import NA, ROOT, SPARK_SETTINGS, records

SERVER = """
import json, sys
from pyspark.sql import SparkSession
builder = SparkSession.builder.master("local[2]")
for name, value in json.loads(sys.argv[1]).items():
    builder = builder.config(f"spark.{name}", value)
with builder.getOrCreate():
    print("ready", flush=True)
    sys.stdin.read()
"""
CLIENT = """
import json, os, sys
sys.path.insert(0, os.getcwd())
sys.modules["py4j"] = None
if os.environ.get("PYSPARK_CLIENT"):
    sys.path.insert(0, os.environ["PYSPARK_CLIENT"])
else:
    sys.modules["pyspark.core"] = None  # which pyspark-client lacks
import pandas as pd
import sqlimpute
url, columns, spec = json.loads(sys.argv[1])
with sqlimpute.run(spec, url, tables={"survey": pd.DataFrame(columns)}) as result:
    print(json.dumps(result.data.df().y.tolist()))
"""


@pytest.fixture
def url(needs_java, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = SPARK_SETTINGS | {
        "plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "connect.grpc.binding.address": "127.0.0.1",
        "connect.grpc.binding.port": str(port),
        "sql.warehouse.dir": str(tmp_path),
    }
    command = [sys.executable, "-c", SERVER, json.dumps(settings)]
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as server:
        assert "ready\n" in server.stdout
        yield f"sc://127.0.0.1:{port}"


@pytest.mark.parametrize("engine", ["spark"])
def test_connect_gives_the_same_donors(url, engine, run_here, tmp_path):
    frame, step = records(y=[1, 2, 3, NA, NA, NA]), {"method": "hot_deck", "impute": "y"}
    spec = {"source": "survey", "key": "id", "output": "clean", "steps": step}
    (client := tmp_path / "client.py").write_text(CLIENT)  # PySpark takes `python -c` for a run of its doctests
    command = [sys.executable, client, json.dumps([url, frame.to_dict("list"), spec])]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == str(run_here(frame, steps=step).values("y")), done.stderr
