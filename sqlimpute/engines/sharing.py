"""What the runs on one connection share, when they come from several threads."""

import threading
import weakref
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Shared:
    lock: threading.RLock = field(default_factory=threading.RLock)
    # How many runs rely on the pinned settings, and the caller's own, which the last of them puts back.
    runs: int = 0
    saved: dict[str, Any] = field(default_factory=dict)


_BY_CONNECTION: weakref.WeakValueDictionary[int, Shared] = weakref.WeakValueDictionary()
_LOCK = threading.Lock()


def shared_by(connection: object) -> Shared:
    """The same object for as long as any engine holds it, and with it the connection."""
    with _LOCK:
        return _BY_CONNECTION.setdefault(id(connection), Shared())
