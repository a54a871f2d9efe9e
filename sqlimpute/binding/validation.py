"""Collects what is wrong with a spec, so that one error can name all of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sqlimpute.errors import SpecError
from sqlimpute.spec.problems import Location, Problem


@dataclass(frozen=True)
class Findings:
    problems: list[Problem] = field(default_factory=list)
    location: Location = ()

    def under(self, *location: str | int) -> "Findings":
        """The same list, for one part of the spec."""
        return Findings(self.problems, (*self.location, *location))

    def add(self, option: str, message: str) -> None:
        self.problems.append(Problem((*self.location, option), message))

    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        """Notes a SpecError as a problem with that option, and goes on."""
        try:
            yield
        except SpecError as error:
            self.problems.append(Problem((*self.location, *location), str(error)))

    @property
    def is_clean(self) -> bool:
        return not any(problem.location[: len(self.location)] == self.location for problem in self.problems)
