"""What the chain asks of the model of one target."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from sqlimpute.compiler.workspace import Relation
from sqlimpute.methods.chained.classes import ModelClass, Serving
from sqlimpute.methods.chained.parameters import ModelFit
from sqlimpute.methods.chained.target import ChainTarget, Visit

# A row of the models table: a class, a term and its value.
Estimate = tuple[ModelClass, str, float]


@dataclass
class Draw:
    """One model's values for its target's gaps, in one round."""

    # The recipients' columns, with `level` and the proposed `column`, and `donor_id` if the model `has_donors`.
    rows: Relation
    column: str = "proposal"


class ConditionalModel(ABC):
    has_donors = False
    # Whether a draw has a row for each recipient of the classes that it serves, with all of the recipient's columns.
    keeps_rows = False

    def __init__(self, target: ChainTarget, part: str = "") -> None:
        """`part` names the parameters, among ModelFit.equations, whose classes are those that it has fitted."""
        self.target, self.ws, self.part = target, target.run.ws, part
        # Those of the last round, once it is fitted.
        self.estimates: list[Estimate] = []

    @abstractmethod
    def fit(self, visit: Visit, classes: Iterable[ModelClass] | None = None) -> ModelFit:
        """Fits the `classes`, or by default those that have the donors and are needed."""

    def serving(self, fit: ModelFit) -> Serving:
        own = fit.equations.get(self.part)
        return self.target.classes.serving(self.target.field, own.classes if own else [])

    @abstractmethod
    def predict(self, visit: Visit, fit: ModelFit, serving: Serving) -> Draw:
        """Draws for the recipients of the served classes, of which there is at least one. It reads no donor."""
