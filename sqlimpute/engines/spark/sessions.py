"""Opens a session for a URL. Only one that was started here is ever stopped."""

import threading
from collections.abc import Callable
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

_LOCK = threading.Lock()
# The classic session that was started here, once for each run that uses it. A process can have only one.
_uses: list[Any] = []


def open_session(url: str) -> tuple[Any, Callable[[], None] | None]:
    """The session, and what to call when the run is done with it."""
    if url.startswith("sc://"):
        remote = SparkSession.builder.remote(url).create()
        return remote, remote.stop
    with _LOCK:
        session = _running_session()
        if session is None:
            from pyspark import SparkContext

            is_callers = SparkContext._active_spark_context is not None  # stopping the session would stop it too
            master = url.removeprefix("spark://") if url.startswith("spark://local") and ":" not in url[8:] else url
            session = SparkSession.builder.master(master).getOrCreate()
        else:
            is_callers = session not in _uses
        if is_callers:
            return session, None
        _uses.append(session)
    return session, lambda: _release(session)


def _running_session() -> Any:
    try:
        return SparkSession.active()  # unlike getActiveSession, it finds one that another thread started
    except PySparkException:
        return None


def _release(session: Any) -> None:
    with _LOCK:
        _uses.remove(session)
        if session not in _uses:
            session.stop()
