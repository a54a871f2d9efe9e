"""Ends a command cleanly after Ctrl-C, or the SIGTERM with which schedulers stop a job."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_interrupters: list[Callable[[], object]] = []


def stop_on_signals() -> None:
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)


@contextmanager
def interruptible(interrupt: Callable[[], object]) -> Iterator[None]:
    """For a statement whose threads would otherwise work on, and be waited for, after the signal."""
    _interrupters.append(interrupt)
    try:
        yield
    finally:
        _interrupters.remove(interrupt)


def _stop(*_: object) -> None:
    for interrupt in _interrupters:
        interrupt()
    raise KeyboardInterrupt
