"""Banff's errorloc or deterministic, under the given edits. Writes id, variable and value for each cell it marks."""

import json
import sys
import time

import banff
import pandas as pd

source, answer, procedure, edits = sys.argv[1:]
data = pd.read_csv(source, dtype={"id": str})
options = {"indata": data, "unit_id": "id", "edits": edits, "accept_negative": True, "outstatus": "pandas"}
if procedure == "errorloc":
    options["seed"] = 1
else:
    cells = data.melt("id", var_name="FIELDID")
    options["instatus"] = cells.loc[cells.value.isna(), ["id", "FIELDID"]].assign(STATUS="FTI")
started = time.perf_counter()
done = getattr(banff, procedure)(capture=None, **options)
seconds = time.perf_counter() - started
done.outstatus.rename(columns={"FIELDID": "variable", "VALUE": "value"}).to_csv(answer, index=False)
print("\n" + json.dumps({"seconds": seconds}))
