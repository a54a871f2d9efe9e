"""The jobs whose draws are released, and what is recorded of each. `python tests/released/draws.py` records new ones.

A case that is in draws.json already is left as it is: to correct a wrong result, delete its line first.
"""

import json
from pathlib import Path

import pandas as pd

import sqlimpute

FOLDER = Path(__file__).parent
DESIGN = {"weight": "w", "strata": "stratum", "psu": "psu"}
CLASSES = {"by": ["region", "sex"], "collapse": [["region"], []], "min_donors": 5}
CAPPED = {"edits": {"cap": "y <= 3 * x + 12"}}
BOUNDED = {"variables": {"y": {"min": 25, "max": "4 * x + 20"}}}


def step(method, impute="y", rest=None, **options):
    return {"steps": [{"method": method, "impute": impute, **options}], **(rest or {})}


def chain(target, model, **options):
    return step("chained", [target, "v"], predictors=["x", "sex"], models={target: model}, iterations=2, **options)


STEPS = {
    "hot_deck": step("hot_deck", **CLASSES),
    "hot_deck_unweighted": step("hot_deck", weighted=False, **CLASSES),
    "hot_deck_two_targets": step("hot_deck", ["y", "kind"], **CLASSES),
    "hot_deck_text_key": step("hot_deck", rest={"key": "name"}, **CLASSES),
    "hot_deck_without_replacement": step("hot_deck", replace=False, **CLASSES),
    "hot_deck_max_uses": step("hot_deck", max_uses=1, **CLASSES),
    "hot_deck_enforce": step("hot_deck", rest=CAPPED, by="region", enforce=True),
    "hot_deck_max_uses_enforce": step("hot_deck", rest=CAPPED, by="region", enforce=True, max_uses=2),
    "hot_deck_follow_up": step("hot_deck", ["flag", "spend"], {"variables": {"spend": {"applies": "flag = 1"}}}),
    "sequential_hot_deck": step("sequential_hot_deck", order="x", **CLASSES),
    "weighted_hot_deck": step("weighted_hot_deck", order="x", **CLASSES),
    "weighted_hot_deck_bounds": step("weighted_hot_deck", rest=BOUNDED, by="region"),
    "nearest_ties": step("nearest", match="sex", by="region"),
    "nearest_neighbors": step("nearest", match=["x", "z"], neighbors=3),
    "nearest_enforce": step("nearest", rest=CAPPED, match="sex", enforce=True),
    "nearest_max_uses": step("nearest", match="sex", max_uses=1, neighbors=2),
    "pmm": step("pmm", predictors=["x", "z"], by="sex"),
    "pmm_enforce": step("pmm", rest=CAPPED, predictors="z", enforce=True),
    "regression_normal": step("regression", predictors=["x", "region"], residual="normal"),
    "regression_normal_bounds": step("regression", rest=BOUNDED, predictors="x", residual="normal"),
    "regression_normal_enforce": step("regression", rest=CAPPED, predictors="x", residual="normal", enforce=True),
    "regression_random": step("regression", predictors="x", residual="random", by="sex", auxiliary="x"),
    "regression_nearest": step("regression", predictors="x", residual="nearest"),
    "regression_two_targets": step("regression", ["y", "v"], predictors="x", residual="normal"),
    "multivariate_normal_normal": step("multivariate_normal", ["y", "v"], predictors="x", residual="normal"),
    "multivariate_normal_random": step("multivariate_normal", ["y", "v"], predictors="x", residual="random"),
    "matched_substitutes_random": step("matched_substitutes", area="stratum", predictors="x"),
    "matched_substitutes_normal": step("matched_substitutes", area="stratum", predictors="x", residual="normal"),
    "tree": step("tree", ["y", "kind"], predictors=["x", "region", "v"], max_depth=3, by="sex"),
    "tree_bounds": step("tree", rest=BOUNDED, predictors="x", max_depth=2),
    "forest": step("forest", ["y", "kind"], predictors=["x", "region", "v"], max_depth=3, trees=4),
    "chained_tree": step("chained", ["y", "kind"], predictors="x", models={"kind": "tree"}, iterations=1),
    "chained_linear": chain("y", "linear"),
    "chained_pmm": chain("y", "pmm"),
    "chained_logistic": chain("flag", "logistic"),
    "chained_multinomial": chain("kind", "multinomial"),
    "chained_ordinal": chain("kind", "ordinal", categories={"kind": ["low", "mid", "top"]}),
    "chained_poisson": chain("visits", "poisson"),
    "chained_two_part": chain("spend", "two_part"),
    "chained_classes": chain("y", "linear", **CLASSES | {"min_donors": 12}),
    "chained_select": chain("y", "linear", select=True),
}
BOOTSTRAP = {
    "design": DESIGN | {"replicates": {"method": "bootstrap", "count": 6}},
    "estimates": [{"name": "e", "mean": "y", "by": "sex", "variance": ["naive", "adjusted", "reimpute"]}],
    **step("hot_deck", by="region"),
}
CASES = {
    f"{name}-{copies}": {"design": DESIGN, "imputations": copies, **spec}
    for name, spec in (STEPS | {"bootstrap": BOOTSTRAP}).items()
    for copies in (1, 3)
}


def drawn(case, con=None):
    """Each target's imputed values in key order, and an estimate's standard errors."""
    spec = {"source": str(FOLDER / "people.csv"), "key": "id", "seed": 7, **CASES[case]}
    with sqlimpute.run(spec, con) as result:
        data = result.data.df()
        flags = [column for column in data if column.endswith("_imputed")]
        found = {flag.removesuffix("_imputed"): data[flag.removesuffix("_imputed")][data[flag]] for flag in flags}
        found |= {"se": result["e"].df().se} if "e" in result else {}
    return {name: json.loads(pd.Series(values).to_json(orient="values")) for name, values in found.items()}


def released():
    return json.loads((FOLDER / "draws.json").read_text())


if __name__ == "__main__":
    known = released()
    lines = [f"{json.dumps(case)}: {json.dumps(known.get(case) or drawn(case))}" for case in CASES]
    (FOLDER / "draws.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
