"""Edit, impute, weight and estimate survey data inside the database, with honest standard errors.

The names here, and those of `sqlimpute.steps`, are the public interface. Every other module is private.
"""

import importlib.util
import logging
from typing import TYPE_CHECKING, Any

from sqlimpute.errors import DataError, EngineError, Error, SpecError
from sqlimpute.version import __version__

if TYPE_CHECKING:
    from sqlimpute.api import *  # noqa: F403

__all__ = ["DataError", "EngineError", "Error", "SpecError", "__version__"]

logging.getLogger("sqlimpute").addHandler(logging.NullHandler())


# The rest is imported on first use, so that `import sqlimpute` and `--help` are quick.
def __getattr__(name: str) -> Any:
    if not name.startswith("_") and importlib.util.find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    if name.startswith("_") or name not in (api := importlib.import_module("sqlimpute.api")).__all__:
        raise AttributeError(f"module 'sqlimpute' has no attribute '{name}'")
    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted([*__all__, *importlib.import_module("sqlimpute.api").__all__, "steps"])
