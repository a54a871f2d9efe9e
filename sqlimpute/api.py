"""The public names that `sqlimpute` imports on first use."""

from sqlimpute.result import Result, Table
from sqlimpute.running import run
from sqlimpute.spec.design import Design, Replicates
from sqlimpute.spec.estimate import Estimate
from sqlimpute.spec.models import Edit, Period, Require, Spec, Variable
from sqlimpute.spec.source import Source

__all__ = [
    "Design",
    "Edit",
    "Estimate",
    "Period",
    "Replicates",
    "Require",
    "Result",
    "Source",
    "Spec",
    "Table",
    "Variable",
    "run",
]
