"""Fits a spec's steps on one connection, and applies the models' tables, and nothing else of the fit, on another."""

import pandas as pd

from sqlimpute.execution.session import open_session
from sqlimpute.outputs.audit import audit_table
from sqlimpute.outputs.data import data_table
from sqlimpute.outputs.tables import Output
from sqlimpute.pipeline.fitted import Fitted, Models
from sqlimpute.pipeline.runner import run_steps
from sqlimpute.records.staging import stage
from sqlimpute.records.state import Records


def _opened(frame, con, spec):
    return open_session({"source": "survey", "key": "id", **spec}, con, {"survey": frame})


def _start(session):
    return Records.start(session.ws, session.job, stage(session.ws, session.job))


def fit(frame, con=None, **spec):
    """Each model's tables, in Arrow."""
    with _opened(frame, con, spec) as session:
        ws, models = session.ws, Models()
        run_steps(_start(session), models=models)

        def fetched(relation):
            return ws.engine.batches(ws.statement(f"select * from {relation}")).read_all()

        return {
            key: {name: fetched(relation) for name, relation in {"classes": model.classes, **model.tables}.items()}
            for key, model in models.fitted.items()
        }


def apply(fitted, frame, con=None, **spec) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data and the audit of these rows."""
    with _opened(frame, con, spec) as session:
        ws, models = session.ws, Models(is_complete=True)
        for key, tables in fitted.items():
            loaded = {name: ws.reserve(name) for name in tables}
            for name, table in tables.items():
                ws.engine.load(loaded[name], table.to_reader())
            models.fitted[key] = Fitted(loaded.pop("classes"), loaded)
        history = run_steps(_start(session), models=models)
        last = history[-1].after
        outputs: dict[str, Output] = {
            "data": data_table(last),
            "audit": audit_table(last, history, last.job.scope.targets),
        }
        result = session.result(outputs)
    with result:
        return result.data.df(), result.audit.df()
