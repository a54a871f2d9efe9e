"""The public-use file: chosen columns and rows of the data, with replicate weights in the place of the design."""

import re
from collections.abc import Mapping, Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.random import stream
from sqlimpute.errors import SpecError
from sqlimpute.outputs.replicate_weights import replicate_tables
from sqlimpute.outputs.tables import Output
from sqlimpute.pipeline.history import StepRecord
from sqlimpute.records.state import Records
from sqlimpute.replicates.bootstrap import Bootstrap
from sqlimpute.replicates.design import SampleDesign
from sqlimpute.replicates.schemes import scheme_for
from sqlimpute.spec.public_use import PublicUse

_DEFAULT_REPLICATES = 200
_OWN_COLUMNS = re.compile(r"record|final_weight|replicate_\d+", re.IGNORECASE)


def check_public_use(job: Job, findings: Findings) -> None:
    spec, design, scope = job.spec.public_use, job.spec.design, job.scope
    if spec is None or not findings.is_clean:
        return
    chosen = _chosen(job, spec)
    unasked = set(chosen) - set(map(scope.field, spec.disclose))
    for role, texts in (("strata", design.strata), ("PSUs", design.psu), ("fpc", filter(None, [design.fpc]))):
        fields = [field for text in texts for field in scope.expr(text).fields]
        # Some of the columns that cross to form the strata, such as a region, do not identify them.
        is_shown = role != "strata" or set(fields) <= set(chosen)
        if is_shown and (shown := [field.name for field in fields if field in unasked]):
            remedy = "Drop it, or list it under `disclose` too if it may be published."
            findings.add("columns", f"'{shown[0]}' would show the design's {role}. {remedy}")
    for field in chosen:
        if _OWN_COLUMNS.fullmatch(field.name):
            findings.add("columns", f"the file has a column '{field.name}' of its own. Drop or rename the source's.")
    if spec.replicates and design.replicates and "jackknife" in design.replicates.method:
        job.warnings.append(
            "public_use: a jackknife's weights show which records share a PSU and a stratum at a glance. "
            "Set design.replicates to bootstrap, or to brr with `fay`, to make that harder."
        )


def public_use_tables(
    records: Records, history: Sequence[StepRecord], outputs: Mapping[str, Output], spec: PublicUse
) -> dict[str, Output]:
    """`records` are the final ones, and `outputs` the run's tables so far."""
    ws, job = records.ws, records.job
    where = None if spec.where is None else job.scope.condition(spec.where)
    rows = records.reading(where.reads if where else []).current
    kept = ws.table("kept", "outputs/public_use:kept", records=rows, job=job, where=where)
    # The order of the key, or of the replicates, often follows the strata.
    drawn = ws.view("drawn", "outputs/public_use:drawn", kept=kept, stream=stream(job.spec.seed, "public_use"))
    numbers = cumulative_sums(ws, drawn, order=["draw", "row_id"], number="record_number")
    weights, order, tables = None, [], {}
    if spec.replicates:
        replicated = outputs if "replicate_weights" in outputs else _replicated(records, history)
        weights, scales = replicated["replicate_weights"].relation, replicated["replicate_scales"].relation
        order = _shuffled(job, ws.count(scales))
        places = ws.values("places", {"place": "bigint", "replicate": "bigint"}, enumerate(order, 1))
        table = ws.table("public_use_scales", "outputs/public_use:scales", scales=scales, places=places)
        tables["public_use_scales"] = Output(table, ["replicate"])
    table = ws.table(
        "public_use",
        "outputs/public_use:file",
        data=outputs["data"].relation,
        kept=kept,
        numbers=numbers,
        copies=records.staged.copies,
        weights=weights,
        order=order,
        fields=_chosen(job, spec),
        has_flags=spec.flags,
        job=job,
    )
    return {"public_use": Output(table, ["imputation"] * job.has_copies + ["record"]), **tables}


def _chosen(job: Job, spec: PublicUse) -> list[Field]:
    fields = dict.fromkeys(map(job.scope.field, spec.columns))
    return [field for field in fields if not (job.has_copies and field.name.lower() == "imputation")]


def _replicated(records: Records, history: Sequence[StepRecord]) -> dict[str, Output]:
    if not records.ws.live:
        raise SpecError("public_use: a script cannot count the replicates. Set `replicates: false`, or use `run`.")
    design = SampleDesign(records)
    scheme = scheme_for(design, redoes_steps=True) if design.spec.replicates else Bootstrap(design, _DEFAULT_REPLICATES)
    return replicate_tables(scheme, records, history, option="public_use")


def _shuffled(job: Job, count: int) -> list[int]:
    """The replicates' numbers, in the order of the file's columns. Supplied ones keep theirs."""
    numbers, declared = range(1, count + 1), job.spec.design.replicates
    if declared and declared.method == "supplied":
        return list(numbers)
    return sorted(numbers, key=lambda number: stream(job.spec.seed, "public_use.replicates", number))
