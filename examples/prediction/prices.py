"""Fills the gaps of generated house sales: in one call, in a pipeline, and with a saved model."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import sqlimpute
from sqlimpute.sklearn import SQLImputer

rng, size = np.random.default_rng(1), 600
kind = rng.choice(["flat", "terrace", "villa"], size)
area = pd.Series(kind).map({"flat": 55, "terrace": 100, "villa": 190}) * rng.lognormal(0, 0.2, size)
rooms = (area / 25 + rng.normal(0, 0.5, size)).round().clip(1).astype("Int64")
whole = pd.DataFrame({"kind": pd.Categorical(kind), "area": area, "rooms": rooms})
price = 3 * area + 40 * (kind == "villa") + rng.normal(0, 20, size)
houses = whole.mask(rng.random(whole.shape) < 0.25)

for name, filled in {"impute": sqlimpute.impute(houses).area, "the mean": houses.area.fillna(area.mean())}.items():
    print(f"Error of the area, by {name}: {np.sqrt(((filled - area)[houses.area.isna()] ** 2).mean()):.1f}")

simple = [{"method": "mean", "impute": "*"}, {"method": "mode", "impute": "kind"}]
for name, imputer in {"the default": SQLImputer(), "means and modes": SQLImputer(simple)}.items():
    encoder = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    pipeline = make_pipeline(imputer, encoder, LinearRegression()).fit(houses[:400], price[:400])
    print(f"R2 of the price, with {name}: {pipeline.score(houses[400:], price[400:]):.2f}")

spec = {"source": "houses", "steps": [{"method": "regression", "impute": "area", "predictors": "rooms", "by": "kind"}]}
with tempfile.TemporaryDirectory() as folder:
    with sqlimpute.fit(spec, tables={"houses": houses}) as model:
        model.save(Path(folder, "area.model"))
    new_house = pd.DataFrame({"kind": ["villa"], "area": [None], "rooms": [8]})
    with sqlimpute.load(Path(folder, "area.model")) as model, model.apply(new_house) as result:
        print(result.audit.df()[["variable", "method", "new_value"]])
