"""Edit, impute, weight and estimate survey data inside the database, with honest standard errors.

The names here, and those of `sqlimpute.steps`, are the public interface. Every other module is private.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from sqlimpute.errors import DataError, EngineError, Error, SpecError
from sqlimpute.version import __version__

if TYPE_CHECKING:
    from sqlimpute import steps as steps
    from sqlimpute.analysis.allocation import allocate as allocate
    from sqlimpute.analysis.likelihood_ratio import change_point as change_point
    from sqlimpute.analysis.likelihood_ratio import likelihood_ratio_test as likelihood_ratio_test
    from sqlimpute.automatic.api import impute as impute
    from sqlimpute.diagnostics.evaluation import evaluate as evaluate
    from sqlimpute.diagnostics.explanation import explain as explain
    from sqlimpute.diagnostics.predictive import ppc as ppc
    from sqlimpute.diagnostics.profiling import init as init
    from sqlimpute.diagnostics.reporting import report as report
    from sqlimpute.estimation.pooling import pool as pool
    from sqlimpute.estimation.pooling import pool_test as pool_test
    from sqlimpute.execution.api import run as run
    from sqlimpute.execution.scripts import compile as compile
    from sqlimpute.models.api import fit as fit
    from sqlimpute.models.api import load as load
    from sqlimpute.models.model import Model as Model
    from sqlimpute.outputs.result import Result as Result
    from sqlimpute.outputs.result import Table as Table
    from sqlimpute.spec.design import Design as Design
    from sqlimpute.spec.design import Replicates as Replicates
    from sqlimpute.spec.estimate import Estimate as Estimate
    from sqlimpute.spec.estimate import Formula as Formula
    from sqlimpute.spec.estimate import Suppress as Suppress
    from sqlimpute.spec.models import Edit as Edit
    from sqlimpute.spec.models import Period as Period
    from sqlimpute.spec.models import Range as Range
    from sqlimpute.spec.models import Require as Require
    from sqlimpute.spec.models import Spec as Spec
    from sqlimpute.spec.models import Variable as Variable
    from sqlimpute.spec.public_use import PublicUse as PublicUse
    from sqlimpute.spec.response_rates import ResponseRates as ResponseRates
    from sqlimpute.spec.source import Source as Source

# Imported on first use, so that `import sqlimpute` and `--help` are quick.
_LAZY = {
    "execution.api": ["run"],
    "execution.scripts": ["compile"],
    "automatic.api": ["impute"],
    "models.api": ["fit", "load"],
    "models.model": ["Model"],
    "outputs.result": ["Result", "Table"],
    "spec.models": ["Edit", "Period", "Range", "Require", "Spec", "Variable"],
    "spec.design": ["Design", "Replicates"],
    "spec.estimate": ["Estimate", "Formula", "Suppress"],
    "spec.public_use": ["PublicUse"],
    "spec.source": ["Source"],
    "spec.response_rates": ["ResponseRates"],
    "estimation.pooling": ["pool", "pool_test"],
    "analysis.allocation": ["allocate"],
    "analysis.likelihood_ratio": ["change_point", "likelihood_ratio_test"],
    "diagnostics.profiling": ["init"],
    "diagnostics.evaluation": ["evaluate"],
    "diagnostics.predictive": ["ppc"],
    "diagnostics.explanation": ["explain"],
    "diagnostics.reporting": ["report"],
}
_MODULES = {name: module for module, names in _LAZY.items() for name in names}

__all__ = ["DataError", "EngineError", "Error", "SpecError", "__version__", "steps", *_MODULES]

logging.getLogger("sqlimpute").addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sqlimpute' has no attribute '{name}'")
    steps = importlib.import_module("sqlimpute.steps")  # a spec can name only the methods that are imported
    return steps if name == "steps" else getattr(importlib.import_module(f"sqlimpute.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
