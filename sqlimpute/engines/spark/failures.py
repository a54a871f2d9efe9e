"""The errors of PySpark, with or without a JVM in this process."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pyspark.errors import PySparkException

try:
    from py4j.protocol import Py4JError  # type: ignore[import-untyped]

    FAILURES: tuple[type[Exception], ...] = (PySparkException, Py4JError)
except ImportError:  # pyspark-client speaks only Connect
    FAILURES = (PySparkException,)


def sqlstates(error: Any) -> Iterator[str | None]:
    """The codes of an error and of its causes in Java, where a task's error lies inside that of its job."""
    if isinstance(error, PySparkException):
        yield error.getSqlState()
    cause = getattr(error, "java_exception", None) or getattr(error, "_origin", None)
    with suppress(*FAILURES):
        while cause is not None:
            with suppress(*FAILURES):  # only Spark's own exceptions have one
                yield cause.getSqlState()
            cause = cause.getCause()
