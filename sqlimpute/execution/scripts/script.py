"""A job as a list of SQL statements."""

from collections.abc import Mapping
from typing import Any

from sqlimpute.binding.job import Job
from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.engines.base import TableName
from sqlimpute.errors import SpecError
from sqlimpute.execution.publish import marker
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
        names = {self.prefix.followed_by(table): output for table, output in outputs.items()}
        self._check_names(list(names))
        spelled = {name.sql(self.dialect.name): self._spell(output.relation) for name, output in names.items()}
        options = {"comment": marker(self.prefix), "version": __version__, "prefix": as_comment(str(self.prefix))}
        return (
            "\n\n".join(
                [
                    self._render("start", names=list(names), warnings=map(as_comment, self.warnings), **options),
                    *self._parts,
                    self._render("heading", text="Publishing"),
                    self._render(
                        "finish",
                        outputs=spelled,
                        work=self._tables,
                        views=self._defined[::-1],
                        comment=marker(self.prefix),
                    ),
                ]
            )
            + "\n"
        )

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

    def _check_names(self, names: list[TableName]) -> None:
        inputs = self.job.inputs.opened
        read = [table for found in inputs for table in found.tables or [parse_table(found.name)]]
        for name in names:
            for source in (TableName.of(table, self.dialect.name) for table in read):
                if source.table == name.table and source.schema[-1:] in (name.schema[-1:], ()):
                    raise SpecError(f"output: the script would replace {name}, which it reads. Use another prefix.")
            name.check_length(self.dialect.longest_name)

    def _spell(self, table: str) -> str:
        return parse_table(table).sql(self.dialect.name)

    def _render(self, macro: str, **parameters: Any) -> str:
        if macro in ("heading", "view"):
            return render(f"execution/scripts/common:{macro}", **parameters)
        return render(f"engines/{self.dialect.name}/script:{macro}", **parameters)
