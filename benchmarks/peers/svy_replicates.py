"""A mean by domain in svy, with BRR replicates that it makes, or with the 80 that the file supplies."""

import json
import sys
import time

import polars as pl
import svy

given, answer, scheme = sys.argv[1:]
frame = pl.read_csv(given)

started = time.perf_counter()
if scheme == "brr":
    sample = svy.Sample(frame, svy.Design(stratum="stratum", psu="psu", wgt="w")).weighting.create_brr_wgts()
else:
    sample = svy.Sample(frame, svy.Design(wgt="w", rep_wgts=svy.RepWeights(method="sdr", prefix="rep", n_reps=80)))
means = sample.estimation.mean("y", by="c", method="replication", variance_center="estimate").to_polars()
seconds = time.perf_counter() - started

means.select("c", "est", "se").write_csv(answer)
print(json.dumps({"seconds": seconds}))
