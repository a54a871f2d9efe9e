"""Edit, impute, weight and estimate survey data inside the database, with honest standard errors.

The names here, and those of `sqlimpute.steps`, are the public interface. Every other module is private.
"""

import importlib
import logging
from typing import Any

from sqlimpute.errors import DataError, EngineError, Error, SpecError
from sqlimpute.version import __version__

# Imported on first use, so that `import sqlimpute` and `--help` are quick.
_LAZY = {
    "running": ["run"],
    "scripting": ["compile"],
    "result": ["Result", "Table"],
    "spec.models": ["Edit", "Period", "Require", "Spec", "Variable"],
    "spec.design": ["Design", "Replicates"],
    "spec.estimate": ["Estimate", "Formula"],
    "spec.source": ["Source"],
    "spec.response_rates": ["ResponseRates"],
    "estimation.pooling": ["pool", "pool_test"],
    "weighting.allocation": ["allocate"],
    "fitting.normal_tests": ["change_point", "likelihood_ratio_test"],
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
