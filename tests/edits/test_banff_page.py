"""The steps that docs/banff.md gives for Banff's estimators, against their formulas."""

import re

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from support import ROOT, assert_close

STEPS = dict(re.findall(r"^\| ([A-Z_\d]+)[^|]* \| `(method: [^`]+)`", (ROOT / "docs/banff.md").read_text(), re.M))
OLD, NEW = (pd.DataFrame(values, columns=list("yxuv")) for values in np.random.default_rng(1).uniform(1, 9, (2, 9, 4)))


def fitted(*predictors):
    design = np.column_stack([np.ones(9), *predictors])
    return design[0] @ np.linalg.lstsq(design[1:], NEW.y[1:], rcond=None)[0]


FORMULAS = {
    "PREMEAN": OLD.y.mean(),
    "PREAUX": OLD.x[0],
    "CURRATIO": NEW.y[1:].mean() * NEW.x[0] / NEW.x[1:].mean(),
    "DIFTREND": OLD.y[0] * NEW.y[1:].mean() / OLD.y[1:].mean(),
    "AUXTREND": OLD.y[0] * NEW.x[0] / OLD.x[0],
    "AUXTREND2": OLD.y[0] * (NEW.x[0] / OLD.x[0] + NEW.u[0] / OLD.u[0]) / 2,
    "CURREG_E2": fitted(NEW.x, NEW.x**2),
    "HISTREG": fitted(OLD.y),
}


@pytest.mark.parametrize("algorithm", FORMULAS)
def test_the_step_gives_the_estimators_value(run_here, algorithm):
    frame = pd.concat([OLD.assign(t=1), NEW.assign(t=2, y=NEW.y[1:])]).reset_index(names="id")
    step = YAML(typ="safe").load(f"{{impute: y, {STEPS[algorithm]}}}")
    assert_close(run_here(frame, period="t", steps=[step]).events().new_value, [FORMULAS[algorithm]])
