"""He et al.'s size, 5,000 rows by 800 variables with selection: python -m benchmarks.simulations.wide_chain."""

import argparse
import time

import numpy as np
import pandas as pd

import sqlimpute

ROWS, VARIABLES, FACTORS = 5000, 800, 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=VARIABLES, help="how many variables have gaps")
    parser.add_argument("--imputations", type=int, default=2)
    parser.add_argument("--iterations", type=int, default=3)
    parser.add_argument("--model", default="pmm", choices=["pmm", "linear"])
    arguments = parser.parse_args()

    # Variables that share a factor correlate at 0.5, and lie far apart in the table.
    rng, names = np.random.default_rng(1), [f"v{i}" for i in range(VARIABLES)]
    values = rng.normal(size=(ROWS, VARIABLES)) + np.tile(rng.normal(size=(ROWS, FACTORS)), VARIABLES // FACTORS)
    gaps = (rng.random(values.shape) < 0.05) & (np.arange(VARIABLES) < arguments.targets)
    frame = pd.DataFrame(np.where(gaps, np.nan, values), columns=names)
    step = {
        "method": "chained",
        "impute": names[: arguments.targets],
        "predictors": names,
        "models": dict.fromkeys(names[: arguments.targets], arguments.model),
        "iterations": arguments.iterations,
        "select": True,
    }
    spec = {"source": "survey", "imputations": arguments.imputations, "steps": [step]}
    started = time.perf_counter()
    with sqlimpute.run(spec, tables={"survey": frame}) as result:
        seconds, first_copy = time.perf_counter() - started, result.data.df()[names].to_numpy()[:ROWS]
    correlation = np.corrcoef(first_copy[gaps], values[gaps])[0, 1]
    print(f"{gaps.sum():,} gaps in {arguments.targets} variables took {seconds:.0f} s.")
    print(f"The draws correlate with the hidden values at {correlation:.3f}. Five true predictors give 5/12, or 0.417.")


if __name__ == "__main__":
    main()
