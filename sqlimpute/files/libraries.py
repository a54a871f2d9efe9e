"""The optional libraries that read other programs' files."""

import importlib
from types import ModuleType

from sqlimpute.errors import EngineError


def library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise EngineError(f"This kind of file needs {name}. Run: pip install {name.replace('_', '-')}") from error
