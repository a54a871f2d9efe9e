"""A job as a list of SQL statements."""

from collections.abc import Mapping
from typing import Any

from sqlimpute.binding.job import Job
from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.engines.base import TableName
from sqlimpute.errors import SpecError
from sqlimpute.execution.history import HISTORY_NAMES
from sqlimpute.execution.publish import publication
from sqlimpute.execution.scripts.offline import Offline, as_comment
from sqlimpute.outputs.tables import Output
from sqlimpute.version import __version__


class Script(Offline):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if job.spec.output is None:
            raise SpecError("A script publishes its tables. Add `output` to the spec, or pass --output.")
        self.prefix = TableName.of(parse_table(job.spec.output), self.dialect.name)
        self._parts: list[str] = []
        self._tables: list[str] = []
        self._defined: list[Relation] = []

    def heading(self, text: str) -> None:
        self._parts.append(self._render("heading", text=as_comment(text)))

    def statement(self, query: str) -> str:
        """The query alone. Each view that it reads is defined once, before its first use."""
        for view in self._views_read_by(query):
            if view not in self._defined:
                self._defined.append(view)
                self._define("view", view, name=view)
        return self.dialect.translate(query, pretty=True)

    def require(self, *checks: Check) -> None:
        if checks:
            failures = self.statement(render("execution/scripts/checks", checks=checks))
            self._parts.append(self._render("stop_if_any", failures=failures))

    def text(self, outputs: Mapping[str, Output]) -> str:
        self.heading("Publishing")
        free = (name for name in HISTORY_NAMES if name not in map(str.lower, outputs))
        history = next((name for name in free if not self._schemas_read(self.prefix.followed_by(name))), None)
        plan = publication(self, self.job, self.prefix, outputs, history)
        for table in plan.tables:
            self._check_name(table.name)
        options = {"version": __version__, "prefix": as_comment(str(self.prefix))}
        finish = self._render(
            "finish", publication=plan, work=self._tables, views=self._defined[::-1], dialect=self.dialect
        )
        body = "\n\n".join([*self._parts, finish])
        start = self._render("start", publication=plan, warnings=map(as_comment, self.warnings), body=body, **options)
        return f"{start}\n\n{body}\n"

    def _store(self, view: Relation) -> Relation:
        name = self._name(view.split("_", 2)[2])
        table = f"sqlimpute{name}" if self.dialect.temporary_tables else self.prefix.followed_by(f"_work{name}").sql()
        self._tables.append(self._spell(table))
        self._define("create", view, table=self._tables[-1])
        return table

    def _define(self, macro: str, view: Relation, **names: str) -> None:
        """Adds the statement that makes a stage, under the comment that heads its template."""
        first, _, rest = self._views[view].partition("\n")
        about, query = (first[2:], rest) if first.startswith("--") else ("", self._views[view])
        query = self._translated.get(view) or self.statement(query)
        self._parts.append(self._render(macro, query=query, about=as_comment(about), **names))

    def _check_name(self, name: TableName) -> None:
        name.check_length(self.dialect.longest_name)
        for schema in self._schemas_read(name):
            if schema in (name.schema[-1:], ()):
                raise SpecError(f"output: the script would replace {name}, which it reads. Use another prefix.")
            if not name.schema:  # where it goes is known only when the script runs
                offenders = self.view(
                    "replaced", "execution/scripts/common:in_schema", schema=schema[0], table=name.table
                )
                self.require(Check(offenders, "The script would replace a table that it reads", "Use another prefix."))

    def _schemas_read(self, name: TableName) -> list[tuple[str, ...]]:
        """The schema, if it is given, of each input that has this table's name."""
        read = [table for found in self.job.inputs.opened for table in found.tables or [parse_table(found.name)]]
        sources = (TableName.of(table, self.dialect.name) for table in read)
        return [source.schema[-1:] for source in sources if source.table == name.table]

    def _spell(self, table: str) -> str:
        return parse_table(table).sql(self.dialect.name)

    def _render(self, macro: str, **parameters: Any) -> str:
        if macro in ("heading", "view"):
            return render(f"execution/scripts/common:{macro}", **parameters)
        return render(f"engines/{self.dialect.name}/script:{macro}", **parameters)
