"""Chained equations, or sequential regression (He et al., section 3)."""

from typing import ClassVar, Literal

from sqlimpute.binding.job import Job
from sqlimpute.methods.chained.options import ChainOptions
from sqlimpute.pipeline.method import StepRun


class Chained(ChainOptions):
    """Regresses each target on the others and the predictors, draws its gaps, and goes round `iterations` times."""

    extra_tables: ClassVar[dict[str, tuple[str, ...]]] = {
        "convergence": ("step", "variable", "category", "iteration", "imputation")
    }
    # Its targets predict each other.
    selecting_options: ClassVar[frozenset[str]] = ChainOptions.selecting_options - {"impute"}

    method: Literal["chained"] = "chained"

    @property
    def is_random(self) -> bool:
        return True

    def needs_python(self, job: Job) -> bool:
        return True

    def apply(self, run: StepRun) -> None:
        from sqlimpute.methods.chained.sampler import run_chain

        run_chain(run, self)
