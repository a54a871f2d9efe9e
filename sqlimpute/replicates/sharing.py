"""Tables that the first estimate to need them makes, and that later ones read too."""

from collections.abc import Callable
from functools import wraps
from typing import Protocol, TypeVar

from sqlimpute.compiler.workspace import Relation, Workspace


class _HasWorkspace(Protocol):
    ws: Workspace


_Owner = TypeVar("_Owner", bound=_HasWorkspace)


def shared(make: Callable[[_Owner], Relation]) -> Callable[[_Owner], Relation]:
    """For a cached property: its tables are not dropped with those of the estimate that asked first."""

    @wraps(make)
    def making(owner: _Owner) -> Relation:
        with owner.ws.sharing():
            return make(owner)

    return making
