"""Banff's weighted ratio imputation of y from x1, by class. Writes id and y for each record that it fills."""

import json
import sys
import time

import banff
import pandas as pd

data = pd.read_csv(sys.argv[1], dtype={"id": str}).sort_values("c", kind="stable")
status = pd.DataFrame({"id": data.id[data.y.isna()], "c": data.c[data.y.isna()], "FIELDID": "y", "STATUS": "FTI"})
texts = {"fieldid": "y", "algorithmname": "CURRATIO", "auxvariables": "x1", "weightvariable": "w"}
texts |= {
    "variancevariable": "",
    "varianceperiod": "",
    "excludeimputed": "Y",
    "excludeoutliers": "Y",
    "randomerror": "N",
}
estimator = pd.DataFrame([texts | {"countcriteria": 1.0, "percentcriteria": 1.0, "varianceexponent": float("nan")}])
started = time.perf_counter()
done = banff.estimator(
    indata=data,
    instatus=status,
    inestimator=estimator,
    unit_id="id",
    by="c",
    presort=False,
    capture=None,
    outdata="pandas",
)
seconds = time.perf_counter() - started
done.outdata[["id", "y"]].to_csv(sys.argv[2], index=False)
print("\n" + json.dumps({"seconds": seconds}))
