"""Publishes a run's tables under the spec's `output` prefix: all of them, or none."""

import datetime
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sqlimpute.binding.job import Job
from sqlimpute.binding.validation import Findings
from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import identifier, render
from sqlimpute.compiler.workspace import Workspace
from sqlimpute.engines.base import Engine, TableName
from sqlimpute.engines.publication import Publication, Published, history_comment
from sqlimpute.engines.registry import DIALECTS
from sqlimpute.errors import EngineError, SpecError
from sqlimpute.execution.execute import Execution
from sqlimpute.execution.history import HISTORY_NAMES, history_rows
from sqlimpute.execution.name_checks import table_names
from sqlimpute.outputs.partitions import PARTITIONED, check_partition, event_columns, partition_columns
from sqlimpute.outputs.tables import Output, record_order
from sqlimpute.version import __version__

# Of the published tables. Raise it when one of them changes in a way that a reader would notice.
FORMAT_VERSION = 1


def marker(prefix: TableName) -> str:
    """The comment by which a published table is known to be ours, and to belong to this prefix."""
    return f"Published by sqlimpute as {prefix.table}"


def run_table(ws: Workspace, execution: Execution) -> Output:
    """What was run, and how long each step took. A script has no clock."""
    job, now = execution.records.job, datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    facts = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "spec": job.spec.model_dump_json(by_alias=True, exclude_defaults=True),
        "seed": job.spec.seed,
        "engine": ws.dialect.name,
        "finished_at": now if ws.live else None,
    }
    steps = [(done.name, done.step.method, round(done.seconds, 3) if ws.live else None) for done in execution.history]
    counted = {"source_rows": execution.records.staged.base} | {
        f"{n}_rows": execution.outputs[n].relation for n in ("data", "audit")
    }
    return Output(ws.table("run", "execution/run", facts=facts, steps=steps, counted=counted), ["position"])


def publication(
    ws: Workspace,
    job: Job,
    prefix: TableName,
    outputs: Mapping[str, Output],
    history: str | None,
    *,
    has_earlier_run: bool = True,
) -> Publication:
    """`history` names the table that gains the summary. The last output is written last."""
    partition, partitions = partition_columns(job) if "data" in outputs else [], None
    if partition:
        options = {"data": outputs["data"].relation, "partition": partition}
        partitions = ws.table("partitions", "outputs/partitions:partitions", **options)
    tables = [
        Published(
            prefix.followed_by(table),
            ws.stored(output.relation),
            marker(prefix),
            "other_partitions" if partition and table in PARTITIONED else "nothing",
        )
        for table, output in outputs.items()
    ]
    if history and "summary" in outputs:
        rows = history_rows(ws, job, outputs["summary"].relation, partitions)
        earlier = {table: prefix.followed_by(table).sql() for table in ("summary", "run")}
        initial = render("execution/history:of_earlier_run", **earlier) if has_earlier_run else None
        tables.insert(
            -1, Published(prefix.followed_by(history), rows, history_comment(marker(prefix)), "everything", initial)
        )
    return Publication(prefix, tables, (), partition, partitions, record_order(job))


def check_output(job: Job, findings: Findings) -> None:
    check_partition(job, findings)
    if job.spec.output and not -(2**63) <= job.spec.seed < 2**63:
        findings.add("seed", "the run table holds a seed of at most 18 digits. Give a shorter one.")


class Destination:
    """The tables of one `output` prefix. Making it checks that they may be replaced."""

    def __init__(self, engine: Engine, job: Job) -> None:
        self.engine, self.job = engine, job
        try:
            self.prefix = engine.resolve(TableName.of(parse_table(str(job.spec.output)), engine.dialect))
            self.check(table_names(job))
        except EngineError as error:
            raise SpecError(f"output: {job.spec.output} cannot be published to. {error}") from error

    def check(self, tables: Iterable[str]) -> list[TableName]:
        """Raises a SpecError unless these tables may be written. Returns the last run's tables that they leave out."""
        names, present = [self.prefix.followed_by(table) for table in tables], self._present()
        stale = [name for name, comment in present.items() if comment == marker(self.prefix) and name not in names]
        for name in (*names, *stale):
            if self._is_read(name):
                raise SpecError(f"output: publishing would replace {name}, which the spec reads. Use another prefix.")
            if present.get(name) == history_comment(marker(self.prefix)):
                raise SpecError(f"output: {name} holds the history of the runs. Give the estimate another name.")
            if name in present and present[name] != marker(self.prefix):
                raise SpecError(
                    f"output: {name} exists, and sqlimpute did not publish it under this prefix. "
                    "Use another prefix, or drop that table."
                )
            name.check_length(DIALECTS[self.engine.dialect].longest_name)
            if self.job.spec.partition and name in present:
                self._check_partitions(name)
        return stale

    def publish(self, ws: Workspace, outputs: Mapping[str, Output]) -> dict[str, Output]:
        """The same outputs, under their published names. The last one is written last."""
        self.engine.recover(self.prefix, marker(self.prefix))
        present, written = self._present(), dict(outputs)
        is_partitioned = bool(self.job.spec.partition) and "data" in outputs
        if is_partitioned and "failures" not in outputs and self.prefix.followed_by("failures") in present:
            written = {"failures": self._no_failures(ws, outputs)} | written
        stale, history = self.check(written), self._history(written, present)
        if history is None:
            ws.warn(f"No history is kept, since {self.prefix}_history and _run_history are taken. Use another prefix.")
        has_earlier_run = all(
            present.get(self.prefix.followed_by(t)) == marker(self.prefix) for t in ("summary", "run")
        )
        plan = publication(ws, self.job, self.prefix, written, history, has_earlier_run=has_earlier_run)
        if plan.partitions and not ws.count(plan.partitions):
            ws.warn("The source has no rows, so no partition was replaced. Set require.min_rows to stop such a run.")
        if has_earlier_run and not is_partitioned and self._was_partitioned(ws):
            ws.warn(f"The last run of {self.prefix} had a `partition`. This one has none, and replaced every row.")
        for warning in self.engine.publish(replace(plan, stale=stale)):
            ws.warn(warning)
        return {table: self._published(ws, table, output, is_partitioned) for table, output in outputs.items()}

    def _published(self, ws: Workspace, table: str, output: Output, is_partitioned: bool) -> Output:
        name = self.prefix.followed_by(table).sql()
        if is_partitioned:  # the result is this run's own rows, whatever other runs publish
            return replace(output, published=name)
        if table != "data" or (columns := self._columns(output.relation)) == self._columns(name):
            return replace(output, relation=name)
        in_order = {identifier(column): identifier(column) for column in columns}  # an altered table has new ones last
        return replace(
            output, relation=ws.view(table, "compiler/basics:project", relation=name, columns=in_order), published=name
        )

    def _was_partitioned(self, ws: Workspace) -> bool:
        specs = ws.fetch("execution/history:last_spec", run=self.prefix.followed_by("run").sql())
        return any(json.loads(spec).get("partition") for (spec,) in specs)

    def _no_failures(self, ws: Workspace, outputs: Mapping[str, Output]) -> Output:
        """A run with no edits clears its own partitions' failures, and leaves the others'."""
        columns = dict.fromkeys([*record_order(self.job), *partition_columns(self.job)])
        return Output(
            ws.table("failures", "outputs/partitions:no_rows", data=outputs["data"].relation, columns=columns)
        )

    def _history(self, outputs: Mapping[str, Output], present: Mapping[TableName, str | None]) -> str | None:
        names = {
            table: self.prefix.followed_by(table) for table in HISTORY_NAMES if table not in map(str.lower, outputs)
        }
        kept = [table for table, name in names.items() if present.get(name) == history_comment(marker(self.prefix))]
        return next(iter(kept + [table for table, name in names.items() if name not in present]), None)

    def _check_partitions(self, name: TableName) -> None:
        """Rows that were published with no partition, or with another, must each lie in one of this spec's."""
        if name not in map(self.prefix.followed_by, PARTITIONED):
            return
        columns = {column.lower() for column in self._columns(name.sql())}
        lacking = [column for column in partition_columns(self.job) if column.lower() not in columns]
        placing = columns.difference(event_columns(self.job), map(str.lower, partition_columns(self.job)))
        is_data = name == self.prefix.followed_by("data")
        key = {column.lower() for column in record_order(self.job) if column not in partition_columns(self.job)}
        if lacking and (is_data or placing != key):
            cause = "" if is_data else ", and was published with another key or partition"
            raise SpecError(f"partition: {name} has no column '{lacking[0]}'{cause}. Use another prefix, or drop it.")

    def _columns(self, relation: str) -> list[str]:
        query = DIALECTS[self.engine.dialect].translate(render("compiler/basics:everything", relation=relation))
        return [column.name for column in self.engine.describe(query)]

    def _present(self) -> dict[TableName, str | None]:
        return {found.name: found.comment for found in self.engine.existing(self.prefix)}

    def _is_read(self, name: TableName) -> bool:
        read = (TableName.of(table, self.engine.dialect) for found in self.job.inputs.opened for table in found.tables)
        return any(table.table == name.table and name in self.engine.candidates(table) for table in read)
