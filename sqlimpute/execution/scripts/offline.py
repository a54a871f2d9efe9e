"""A workspace that writes its stages down, and never runs them."""

import re
from typing import Any

from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.errors import SpecError


def as_comment(text: str) -> str:
    """One line, with nothing that a tool which splits or templates scripts could take for syntax."""
    return re.sub(r"[^\w .,:()=<>+/%-]", " ", text).strip()


class Offline(Workspace):
    live = False
    _pretty = True

    def __init__(self, job: Job) -> None:
        super().__init__(job.scope.dialect)
        self.job = job

    def drop(self, *relations: Relation) -> None:
        """Work tables are dropped together, at the end."""

    def _fetch(self, query: str) -> list[tuple[Any, ...]]:
        raise SpecError(
            "The spec needs a result back from the database, which plain SQL cannot do. Use `sqlimpute run`."
        )
