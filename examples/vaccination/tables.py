"""Prints Tables 2 to 5 of Nixon et al. (1996) for the invented study. Variances are of percentages."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd

import sqlimpute

UP_TO_DATE = {"DTP": "dtp >= 4", "Polio": "polio >= 3", "MMR": "mmr >= 1", "Hib": "hib >= 3", "Hep B": "hep_b >= 3"}
UP_TO_DATE["431"] = "dtp >= 4 and polio >= 3 and mmr >= 1"
UP_TO_DATE["4313"] = UP_TO_DATE["431"] + " and hib >= 3"
UP_TO_DATE["43133"] = UP_TO_DATE["4313"] + " and hep_b >= 3"

CLASSES = {"by": ["report", "age", "education"], "collapse": [["report", "age"]]}
IMPUTE = {"method": "hot_deck", "impute": ["dtp", "polio", "mmr", "hib", "hep_b"], **CLASSES}
WEIGHT = {"method": "weighting_class", "respondent": "dtp is not null", **CLASSES}


def variances(step: dict[str, Any], replicates: str, columns: dict[str, str]) -> pd.DataFrame:
    """One row per vaccination. `columns` maps each variance method to the paper's name for it."""
    spec = {
        "source": Path(__file__).parent / "children.csv",
        "key": "child",
        "seed": 1996,
        "design": {"weight": "weight", "strata": "stratum", "psu": "psu", "replicates": replicates},
        "steps": [step],
        "estimates": [{"name": name, "mean": rule, "variance": list(columns)} for name, rule in UP_TO_DATE.items()],
    }
    with sqlimpute.run(spec) as result:
        rows = {name: result[name].df().set_index("variance_method")["variance"] for name in UP_TO_DATE}
    return 100**2 * pd.DataFrame(rows).T.rename(columns=columns).rename_axis(columns=None)


def tables() -> dict[str, pd.DataFrame]:
    jackknifed = {"respondents": "Ignore", "naive": "Observed", "adjusted": "JK-RS", "donor_weighted": "Donor weighted"}
    found = pd.concat(
        [
            variances(IMPUTE, "paired_jackknife", jackknifed),
            variances(IMPUTE, "brr", {"adjusted": "BRR-S", "reimpute": "BRR-R"}),
            variances(WEIGHT, "paired_jackknife", {"naive": "JK-W"}),
            variances(WEIGHT, "brr", {"naive": "BRR-W"}),
        ],
        axis=1,
    )
    imputed = ["Observed", "JK-RS", "BRR-S", "BRR-R", "Donor weighted"]
    relative = 100 * found[imputed].div(found["Observed"], axis=0)
    relative.loc["Average"] = relative.mean()
    return {
        "Table 2. Variances of the imputed estimates": found[["Ignore", *imputed]].round(2),
        "Table 3. The same, as a percentage of Observed": relative.round().astype(int),
        "Table 4. Variances of the weighted estimates": found[["Ignore", "JK-W", "BRR-W"]].round(2),
        "Table 5. Weighting beside imputation": found[["JK-W", "JK-RS"]]
        .assign(Ratio=found["JK-RS"] / found["JK-W"])
        .round(2),
    }


if __name__ == "__main__":
    logging.basicConfig(format="Warning: %(message)s")
    for title, table in tables().items():
        print(title, table.to_string(), "", sep="\n")
