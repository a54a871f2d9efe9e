"""Banff's Hidiroglou-Berthelot edit of y against x1, by class. It writes the ids that it flags."""

import json
import sys
import time

import banff
import pandas as pd

given, answer, multiplier = sys.argv[1:]
frame = pd.read_csv(given, dtype={"id": str})
started = time.perf_counter()
options = {"var": "y", "with_var": "x1", "by": "c", "mii": float(multiplier), "exponent": 0.5, "mdm": 0.05}
edit = banff.outlier(
    indata=frame, unit_id="id", method="RATIO", presort=True, outstatus="pandas", capture=None, **options
)
seconds = time.perf_counter() - started
edit.outstatus.rename(columns=str.lower)[["id"]].to_csv(answer, index=False)
print(json.dumps({"seconds": seconds}))
