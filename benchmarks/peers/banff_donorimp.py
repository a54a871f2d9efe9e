"""Banff's donorimp: y from the nearest donor of the class on x1, x2 and x3. Writes id and donor."""

import json
import sys
import time

import banff
import pandas as pd

data = pd.read_csv(sys.argv[1], dtype={"id": str}).sort_values("c", kind="stable")
status = pd.DataFrame({"id": data.id[data.y.isna()], "c": data.c[data.y.isna()], "FIELDID": "y", "STATUS": "FTI"})
started = time.perf_counter()
done = banff.donorimp(
    indata=data,
    instatus=status,
    unit_id="id",
    by="c",
    edits="y >= 0;",
    must_match="x1 x2 x3",
    n=1,
    min_donors=1,
    percent_donors=1,
    presort=False,
    capture=None,
    outdonormap="pandas",
)
seconds = time.perf_counter() - started
pairs = done.outdonormap.rename(columns={"RECIPIENT": "id", "DONOR": "donor"})
pairs[["id", "donor"]].to_csv(sys.argv[2], index=False)
print("\n" + json.dumps({"seconds": seconds}))
