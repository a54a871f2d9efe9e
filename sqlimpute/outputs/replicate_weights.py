"""The replicate weights after every weighting step, as tables that other software can read."""

from collections.abc import Sequence

from sqlimpute.errors import DataError, SpecError
from sqlimpute.outputs.tables import Output, record_order
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.pipeline.replicate_batches import batches
from sqlimpute.records.state import Records
from sqlimpute.replicates.scheme import Scheme

# An engine may allow only 1,600 columns in a table.
_MOST_COLUMNS = 1500


def replicate_tables(
    scheme: Scheme, records: Records, history: Sequence[StepRecord], option: str = "design.replicates.export"
) -> dict[str, Output]:
    """`records` are the final ones. `option` is the one that asks for them."""
    ws, job = records.ws, records.job
    if not ws.live:
        raise SpecError("design.replicates.export: a script cannot count the replicates. Drop it, or use `run`.")
    count = ws.count(scheme.replicates)
    if count > _MOST_COLUMNS:
        raise DataError(
            f"{option} writes a column per replicate, up to {_MOST_COLUMNS:,}, but there are "
            f"{count:,}. Use the bootstrap."
        )
    parts = []
    for batch in batches(scheme, records):
        numbers = [number for number in batch.numbers or () if number <= count]
        with ws.scratch() as kept:
            options = {"weights": batch.reweighted(history), "copies": batch.copies, "numbers": numbers}
            columns = ws.table("columns", "outputs/replicate_weights:columns", **options)
            kept.append(columns)
        parts.append((columns, numbers))
        ws.drop(str(batch.records.weights))
    weights = ws.table(
        "replicate_weights", "outputs/replicate_weights:weights", records=records.reading([]).own, parts=parts, job=job
    )
    scales = ws.table("replicate_scales", "outputs/replicate_weights:scales", replicates=scheme.replicates)
    return {
        "replicate_weights": Output(weights, ["imputation"] * job.has_copies + record_order(job)),
        "replicate_scales": Output(scales, ["replicate"]),
    }
