"""Publishes a run's tables under the spec's `output` prefix: all of them, or none."""

import datetime
from collections.abc import Iterable, Mapping

from sqlimpute.binding.job import Job
from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Workspace
from sqlimpute.engines.base import Engine, TableName
from sqlimpute.engines.registry import DIALECTS
from sqlimpute.errors import EngineError, SpecError
from sqlimpute.execution.execute import Execution
from sqlimpute.execution.name_checks import table_names
from sqlimpute.outputs.tables import Output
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
        engine, names = self.engine, [self.prefix.followed_by(table) for table in tables]
        present = {found.name: found.comment for found in engine.existing(self.prefix)}
        stale = [name for name, comment in present.items() if comment == marker(self.prefix) and name not in names]
        read = {
            engine.resolve(TableName.of(t, engine.dialect))
            for found in self.job.inputs.opened
            for t in found.tables
            if not found.is_local
        }
        for name in (*names, *stale):
            if name in read:
                raise SpecError(f"output: publishing would replace {name}, which the spec reads. Use another prefix.")
            if name in present and present[name] != marker(self.prefix):
                raise SpecError(
                    f"output: {name} exists, and sqlimpute did not publish it under this prefix. "
                    "Use another prefix, or drop that table."
                )
            name.check_length(DIALECTS[engine.dialect].longest_name)
        return stale

    def publish(self, ws: Workspace, outputs: Mapping[str, Output]) -> dict[str, Output]:
        """The same outputs, under their published names. The last one is written last."""
        queries = {
            self.prefix.followed_by(table): ws.statement(render("compiler/basics:everything", relation=output.relation))
            for table, output in outputs.items()
        }
        self.engine.publish(queries, self.check(outputs), marker(self.prefix))
        return {table: Output(self.prefix.followed_by(table).sql(), output.order) for table, output in outputs.items()}
