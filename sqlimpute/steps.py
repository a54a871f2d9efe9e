"""The methods as classes, for a Spec that is built in Python: `HotDeck(impute="income", by="region")`."""

import sqlimpute.methods  # noqa: F401
from sqlimpute.spec.step import Step

globals().update({step.__name__: step for step in Step.registry.values()})
