"""Fills every gap with the imputer that the third argument names."""

import json
import sys
import time

import pandas as pd

frame = pd.read_csv(sys.argv[1])
if sys.argv[3] == "miceforest":
    import miceforest

    started = time.perf_counter()
    kernel = miceforest.ImputationKernel(frame, random_state=0, mean_match_candidates=0)
    kernel.mice(3)
    filled = kernel.complete_data()
else:
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    started = time.perf_counter()
    imputer = IterativeImputer(ExtraTreesRegressor(30, random_state=0), max_iter=4, random_state=0)
    filled = pd.DataFrame(imputer.fit_transform(frame), columns=frame.columns)
seconds = time.perf_counter() - started
filled.to_csv(sys.argv[2], index=False)
print(json.dumps({"seconds": seconds}))
